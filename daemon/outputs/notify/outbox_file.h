/*
 * What a channel must not lose at a kill or a power cut. It is a file of its own beside the
 * database, so that it works while the database does not. These block.
 */
#pragma once

#include <jansson.h>

#include "core/buffer.h"
#include "core/error.h"

/* *json stays NULL if there is no file. One that cannot be read is moved to PATH.damaged. */
bool outbox_file_read(const char *path, json_t **json, struct error *error);

/* Replaces the file whole or not at all, and waits for the disk. An empty text removes it. */
bool outbox_file_write(const char *path, const struct buffer *text, struct error *error);
