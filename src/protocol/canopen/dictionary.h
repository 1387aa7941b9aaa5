/* Our copy of the objects that a profile names: what has been heard, and what is still to ask. */
#pragma once

#include "protocol/canopen/profile.h"

enum {
    SLOT_DATA_MAX = 64 /* longer names are cut */
};

/* What an object is read for. It may have several uses. */
enum use {
    USE_SAMPLE = 1,
    USE_PARAMS = 2,
    USE_IDENTITY = 4,
};

struct slot {
    uint16_t index;
    uint8_t sub;
    uint8_t uses;
    uint8_t wanted; /* the uses that wait for it to be read */
    uint8_t fresh;  /* the uses for which it has been read in this round */

    bool ever_answered;
    bool missing; /* the board has no such object */
    uint8_t timeouts;

    bool sent, sent_anew; /* in a PDO: ever, and since a poll last began or ended */
    int64_t sent_at;

    uint8_t size;
    uint8_t data[SLOT_DATA_MAX];
};

/* In the order of their addresses. */
struct dictionary {
    struct slot *slots;
    size_t count;
};

void dictionary_init(struct dictionary *dictionary, const struct profile *profile);
void dictionary_free(struct dictionary *dictionary);

/* Forgets what the board has answered, since it may be another by now. */
void dictionary_forget(struct dictionary *dictionary);

/* NULL if the profile does not name it. */
struct slot *dictionary_find(const struct dictionary *dictionary, uint16_t index, size_t sub);

/* Begins a round: nothing is fresh for this use, and all that the board has is wanted. */
void dictionary_want(struct dictionary *dictionary, enum use use);

/* The first slot that is wanted for a use, or NULL. */
struct slot *dictionary_next(const struct dictionary *dictionary, enum use use);

bool dictionary_has_fresh(const struct dictionary *dictionary, enum use use);

/* Keeps a value, as fresh for `uses`. */
void slot_store(struct slot *slot, unsigned uses, const uint8_t *data, size_t size);

/* Keeps a value that has come in a PDO. */
void slot_store_sent(struct slot *slot, const uint8_t *data, size_t size, int64_t now);

/* For a poll that has just begun: what PDOs have brought since the last need not be asked for. */
void dictionary_spare_sent(struct dictionary *dictionary, int64_t now);

/* For one that ends: PDOs of the last seconds stand in for what it lacks, unless it has nothing. */
void dictionary_fill_from_sent(struct dictionary *dictionary, int64_t now);
