/*
 * Small texts that outlive the daemon, each under a device and a key. They are read from the
 * database once, at the start, so that nothing on the event loop has to wait for the disk.
 */
#pragma once

#include <jansson.h>

#include "store/write/recorder.h"

struct saved_state;

/* Reads `store`, if there is one, and needs it no longer. Changes go to the recorder. */
struct saved_state *saved_state_open(struct store *store, struct recorder *recorder,
                                     struct error *error);
void saved_state_close(struct saved_state *state);

/* `device` is "" for the daemon's own. The text, or NULL; it lasts until that key's next put. */
const char *saved_state_get(const struct saved_state *state, const char *device, const char *key);

/* A NULL value removes the key. It reaches the disk with the next commit. */
void saved_state_put(struct saved_state *state, const char *device, const char *key,
                     const char *value);

/* The same for JSON. The caller releases what it gets, and `json`, which may be NULL, is taken. */
json_t *saved_state_get_json(const struct saved_state *state, const char *device, const char *key);
void saved_state_put_json(struct saved_state *state, const char *device, const char *key,
                          json_t *json);

/* Moves a device's keys, but for `kept`, to another name; a NULL `to` removes them. */
void saved_state_move(struct saved_state *state, const char *from, const char *to,
                      const char *kept);

/* Whether a device has any key other than `but`. */
bool saved_state_has_any(const struct saved_state *state, const char *device, const char *but);

/* Writes all of it again, for a new database that may not have got everything from the old. */
void saved_state_put_again(struct saved_state *state);
