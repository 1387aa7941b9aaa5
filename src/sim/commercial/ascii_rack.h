/* A rack battery that speaks the ASCII "~" protocol: all that the makers' emulators share. */
#pragma once

#include "sim/commercial/packet.h"
#include "sim/commercial/protection.h"

struct rack_maker {
    int version;
    int first_address, last_address, usual_address;
    int zero_celsius; /* in 0.1 K */
    size_t cells_max; /* whose sum fits the pack voltage on the wire */

    /* What follows the probes in the replies to 42 and 44. */
    void (*put_values)(const struct protection *protection, struct packet *info);
    void (*put_alarms)(const struct protection *protection, struct packet *info);
    /* The reply to any other command that reads; false if the maker has no such command. */
    bool (*put_other)(const struct protection *protection, int command, int address,
                      struct packet *info);
};

extern const struct option_spec ascii_rack_options[];

void *ascii_rack_create(const struct rack_maker *maker, const struct options *options,
                        struct emulator_host *host, struct error *error);
void ascii_rack_receive(void *state, const uint8_t *bytes, size_t size, int64_t now);

/* An alarm code: 00 normal, 01 too low, 02 too high. */
void ascii_rack_put_code(const struct protection *protection, enum flag low, enum flag high,
                         struct packet *info);

/* The codes for charge current, pack voltage and discharge current. */
void ascii_rack_put_three_codes(const struct protection *protection, struct packet *info);

/* The reply to 51. */
void ascii_rack_put_names(const char *model, const char *maker, char padding, struct packet *info);
