/* What goes wrong between a board and its host, on purpose. */
#pragma once

#include "core/options.h"
#include "core/random.h"
#include "sim/port.h"

enum fault {
    FAULT_NOISE,
    FAULT_CUT,
    FAULT_FLIP,
    FAULT_SILENCE,
    FAULT_ECHO,
    FAULT_IGNORE_WRITE,
    FAULT_COUNT
};

/* Their names and what they do, in the enum's order. */
extern const struct option_spec fault_specs[];

struct faults {
    bool on[FAULT_COUNT];
    struct random random;
    uint64_t frames_sent; /* on CAN, noise included */
    uint64_t damaged;     /* frames that were cut, and bits that were flipped */
};

bool fault_find(const char *name, enum fault *fault, struct error *error);

/* Sends what a board meant to, as the faults leave it. */
void faults_send_bytes(struct faults *faults, struct port *port, const void *bytes, size_t size);
void faults_send_frame(struct faults *faults, struct port *port, const struct can_message *frame);
