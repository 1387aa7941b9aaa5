/* One CANopen node, polled over SDO as its profile says. All CANopen drivers are made of this. */
#pragma once

#include "protocol/driver.h"

extern const struct option_spec canopen_options[];

/* `usual_profile` is one of ours, for when the options name none; NULL if they have to. */
void *canopen_create(const char *usual_profile, const struct options *options,
                     struct driver_host *host, struct error *error);
void canopen_destroy(void *state);
void canopen_restart(void *state, int64_t now);
void canopen_receive(void *state, const struct can_message *frame, int64_t now);
int64_t canopen_tick(void *state, int64_t now);
void canopen_finish(void *state);
size_t canopen_patterns(const void *state, struct can_pattern patterns[DRIVER_PATTERN_MAX]);
const struct param_table *canopen_param_table(const void *state);
void canopen_read_params(void *state, int64_t now);
enum write_gate canopen_write_gate(const void *state, struct error *reason);
void canopen_write_params(void *state, const struct param_set *set, param_mask changed,
                          int64_t now);
void canopen_transfer(void *state, const struct sdo_request *request, int64_t now);

/* All of a struct driver but its description, its rates and create. */
#define CANOPEN_DRIVER                                                                             \
    .medium = MEDIUM_CAN, .poll_interval = SECOND, .options = canopen_options,                     \
    .destroy = canopen_destroy, .restart = canopen_restart, .receive_frame = canopen_receive,      \
    .tick = canopen_tick, .finish = canopen_finish, .patterns = canopen_patterns,                  \
    .param_table = canopen_param_table, .read_params = canopen_read_params,                        \
    .write_gate = canopen_write_gate, .write_params = canopen_write_params,                        \
    .writes_one_by_one = true, .can_listen = true, .transfer_sdo = canopen_transfer
