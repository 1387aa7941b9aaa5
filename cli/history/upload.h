/* Sends samples to the daemon in batches; the counterpart of store/write/importer.h. */
#pragma once

#include "cli/client/client.h"
#include "store/write/importer.h"

struct upload;

/* The client is the upload's from the first sample on, and is used from another thread. */
struct upload *upload_open(struct client *client, const char *source);
bool upload_add(struct upload *upload, const char *device, const struct sample *sample,
                struct error *error);

/* Sends the rest. The counts say what is stored, even on failure. */
bool upload_close(struct upload *upload, struct import_counts *counts, struct error *error);
