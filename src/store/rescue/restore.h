/* Making a backup the daemon's database, without losing the one that is there. */
#pragma once

#include "store/store.h"

/* The daemon's state has its tokens under this key. */
#define TOKENS_KEY "tokens"

/*
 * Takes the lock that a daemon takes, and keeps one from starting on the file. Returns a descriptor
 * to close afterwards, or -1. A file that is not there is made, empty.
 */
int restore_lock(const char *path, struct error *error);

/* Makes a copy of a backup ready: it gets the event, and loses its tokens unless they are wanted.
 */
bool restore_prepare(const char *copy, bool keep_tokens, struct event *event, struct error *error);
