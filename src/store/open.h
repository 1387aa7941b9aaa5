/* What the store's own files need to know about opening one. */
#pragma once

#include "store/store.h"

/* As store_open(). On failure, *disk_failed tells a full or faulty disk from a bad file. */
struct store *store_try_open(const char *path, enum store_mode mode, bool *disk_failed,
                             struct error *error);
