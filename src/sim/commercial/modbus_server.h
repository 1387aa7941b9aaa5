/* The Modbus side of an emulated board, which has only to say what its registers hold. */
#pragma once

#include "sim/commercial/packet.h"
#include "sim/commercial/protection.h"

/* Registers, or coils, that follow each other. A read has to lie within one such run. */
struct register_run {
    int function; /* that reads it */
    unsigned first;
    /* Puts two bytes for each register, or eight coils to a byte. */
    void (*put)(const struct protection *protection, struct packet *data);
};

struct modbus_maker {
    int address;
    size_t cells_max, temps_max;
    const struct register_run *runs; /* a read of the first one measures; they end with {0} */
};

extern const struct option_spec modbus_server_options[];

void *modbus_server_create(const struct modbus_maker *maker, const struct options *options,
                           struct emulator_host *host, struct error *error);
void modbus_server_receive(void *state, const uint8_t *bytes, size_t size, int64_t now);

/* All of a struct emulator but its name, its rate, its pack and create. */
#define MODBUS_EMULATOR                                                                            \
    .medium = MEDIUM_BYTES, .options = modbus_server_options, .destroy = free,                     \
    .receive_bytes = modbus_server_receive

void put_word(struct packet *data, int64_t number);

/* Zeros, up to the register that is `count` after the run's first. */
void put_zeros_to(struct packet *data, size_t count);

/* `room` registers, of which those without a cell are 0. */
void put_cells(const struct protection *protection, size_t room, int millivolts_per_count,
               struct packet *data);
