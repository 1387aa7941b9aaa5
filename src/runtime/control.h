/*
 * What a person may ask of a device. This is the one gate on the way to changing a board: nothing
 * passes it for a device that is read-only or cut off. On false, nothing has been sent.
 */
#pragma once

#include "runtime/board.h"
#include "runtime/registry.h"

/* The device's board; NULL, with an error, for a bank. */
struct board *control_board(const struct device *device, struct error *error);

/* Whether the device is a board that is neither read-only nor cut off. */
bool control_may_write(const struct device *device, struct error *error);

/* Each of these begins a job, whose end the requester hears of. */
bool control_change(struct device *device, const struct requester *requester,
                    const struct change_request *change, struct error *error);
bool control_command(struct device *device, const struct requester *requester, const char *name,
                     struct error *error);
bool control_sdo(struct device *device, const struct requester *requester,
                 const struct sdo_request *request, struct error *error);
bool control_registers(struct device *device, const struct requester *requester,
                       const struct register_request *request, struct error *error);

/* The same for a frame, which is not checked, and reaches every device on the bus. */
bool control_send_frame(const struct registry *registry, struct device *device,
                        const struct requester *requester, const struct can_message *frame,
                        struct error *error);

enum param_reading {
    PARAMS_FOR_WATCHING, /* never if reading them takes a write */
    PARAMS_ON_REQUEST,
    PARAMS_ANEW, /* even if they have just been read */
};

/* Has the parameters read unless they are fresh. False if the reader has nothing to wait for. */
bool control_read_params(struct device *device, enum param_reading reading,
                         struct param_reader *reader);

/* The values that the board has given since its link came up, while it is online; or NULL. */
const struct param_set *control_live_params(const struct device *device);

/* The same, with the reason if there are none. */
const struct param_set *control_require_params(const struct device *device, struct error *error);

/* The same after PARAMS_ANEW, when values that a job has kept from being read anew will not do. */
const struct param_set *control_fresh_params(const struct device *device, struct error *error);
