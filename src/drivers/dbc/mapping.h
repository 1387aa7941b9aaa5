/* Which signals of a DBC file are which readings. docs/boards/dbc.md has the file's format. */
#pragma once

#include "core/options.h"
#include "formats/can/dbc.h"
#include "protocol/mapping.h"

enum {
    CONDITION_VALUES_MAX = 8,
    SLOTS_MAX = 16384,
};

/* It holds if a raw value is one of these or, when negated, none of them. */
struct condition {
    bool negated;
    size_t count;
    int64_t values[CONDITION_VALUES_MAX];
};

/* What the signals of one section have in common. */
struct rule {
    struct condition on, valid, when, unknown;
    bool has_placeholders; /* `unknown` was given, and takes the place of the usual ones */
    int index_from, stride;
    size_t first_slot, slot_count;
    int64_t timeout; /* 0 for the device's */
};

/* One signal, on its way to a slot. Those of its companions that it lacks are NULL. */
struct binding {
    const struct dbc_signal *signal;
    const struct dbc_signal *valid, *when, *index;
    const struct dbc_message *message;
    const struct rule *rule;
    size_t item; /* among the rule's slots; with an index, where its lowest value puts it */
    int bit;     /* of a mask of cells, or -1 */
    struct scale scale;
};

struct mapping {
    struct rule *rules;
    struct binding *bindings; /* in the order of their messages */
    size_t binding_count;
    struct map_target *slots; /* each holds one value; several may feed one flag */
    size_t slot_count;
};

/* Reads `text` and closes it; NULL passes through as a failure. It points into `dbc`. */
bool mapping_read(struct mapping *mapping, const struct dbc *dbc, struct text *text,
                  struct error *error);
void mapping_free(struct mapping *mapping);

bool condition_holds(const struct condition *condition, int64_t raw);
