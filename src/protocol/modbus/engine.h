/* One Modbus board, polled or listened to as its map says. All map drivers are made of this. */
#pragma once

#include "protocol/driver.h"

extern const struct option_spec modbus_options[];

/* `usual_map` is one of ours, for when the options name none; NULL if they have to. */
void *modbus_create(const char *usual_map, const struct options *options, struct driver_host *host,
                    struct error *error);
void modbus_destroy(void *state);
void modbus_restart(void *state, int64_t now);
void modbus_receive(void *state, const uint8_t *bytes, size_t size, int64_t now);
int64_t modbus_tick(void *state, int64_t now);
void modbus_finish(void *state);
bool modbus_hears_master(const void *state);
bool modbus_check_transfer(const void *state, const struct register_request *request,
                           struct error *error);
void modbus_transfer(void *state, const struct register_request *request, int64_t now);

/* All of a struct driver but its description, its rates, its hints for a probe and create. */
#define MODBUS_DRIVER                                                                              \
    .medium = MEDIUM_BYTES, .poll_interval = SECOND, .options = modbus_options,                    \
    .can_listen = true, .speaks_modbus = true, .destroy = modbus_destroy,                          \
    .restart = modbus_restart, .receive_bytes = modbus_receive, .tick = modbus_tick,               \
    .finish = modbus_finish, .hears_master = modbus_hears_master,                                  \
    .check_registers = modbus_check_transfer, .transfer_registers = modbus_transfer
