/* A rack battery that speaks the ASCII "~" protocol: all that the makers' emulators share. */
#pragma once

#include "sim/commercial/guard.h"
#include "sim/commercial/packet.h"

struct maker {
    int version;
    int first_address, last_address, usual_address;
    int zero_celsius; /* in 0.1 K */
    size_t cells_max; /* whose sum fits the pack voltage on the wire */

    /* What follows the probes in the replies to 42 and 44. */
    void (*put_values)(const struct guard *guard, struct packet *info);
    void (*put_alarms)(const struct guard *guard, struct packet *info);
    /* The reply to any other command that reads; false if the maker has no such command. */
    bool (*put_other)(const struct guard *guard, int command, int address, struct packet *info);
};

extern const struct option_spec shelf_options[];

void *shelf_create(const struct maker *maker, const struct options *options,
                   struct emulator_host *host, struct error *error);
void shelf_receive(void *state, const uint8_t *bytes, size_t size, int64_t now);

/* An alarm code: 00 normal, 01 too low, 02 too high. */
void shelf_put_code(const struct guard *guard, enum flag low, enum flag high, struct packet *info);

/* The codes for charge current, pack voltage and discharge current. */
void shelf_put_three_codes(const struct guard *guard, struct packet *info);

/* The reply to 51. */
void shelf_put_names(const char *model, const char *maker, char padding, struct packet *info);
