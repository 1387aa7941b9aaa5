/* What the steps of `bmsctl setup` share. */
#pragma once

#include "cli/client/client.h"

struct setup {
    const struct invocation *call;
    struct client *client;
    bool asks;                  /* or else it does what the flags say, and no more */
    struct options notify_keys; /* from the flags */
    json_t *packs;  /* the names of the devices on the links that were probed or named */
    json_t *result; /* for --json */

    /* The first thing that went wrong without ending the run. Its message is "" if nothing has. */
    struct error setback;
};

/* A flag's value, or NULL. */
const char *setup_flag(const struct setup *setup, const char *name);

/* Sends a change to the path of `format`, and releases `body`. */
bool setup_change(struct setup *setup, const char *method, json_t *body, struct error *error,
                  const char *format, ...) PRINTF(5, 6);

/* Says what has gone wrong. The other steps still run, and the command then fails. */
void setup_note_setback(struct setup *setup, const struct error *error);

/* Whether the daemon has refused an answer that a person can give again. If so, this says why. */
bool setup_may_retry(const struct setup *setup, const struct error *error);

/* The member of a list of objects whose `key` is `value`, or NULL. */
json_t *find_by(const json_t *list, const char *key, const char *value);

/* Whether a list of strings has one. */
bool list_has(const json_t *list, const char *text);
