/*
 * Files that were sent through the API. The database holds them, so that a backup does; a folder
 * beside it has a copy of each, for the keys that name one.
 */
#pragma once

#include "core/buffer.h"
#include "core/error.h"
#include "core/names.h"

enum {
    UPLOADS_MAX = 32,
    UPLOAD_SIZE_MAX = 1 << 20,
    UPLOADS_SIZE_MAX = 4 << 20, /* of all together, which are held in memory too */
};

struct uploads {
    struct upload {
        char name[DEVICE_NAME_MAX];
        size_t size;
    } items[UPLOADS_MAX];
    size_t count;
};

/* Its name's ending, "dbc" or "ini". NULL, with the error, if an upload cannot have that name. */
const char *upload_kind(const char *name, struct error *error);

/* Turns what was sent into UTF-8, in place, and checks that it is a file of its kind. */
bool upload_decode(const char *name, struct buffer *content, struct error *error);

const struct upload *uploads_find(const struct uploads *uploads, const char *name);
bool uploads_put(struct uploads *uploads, const char *name, size_t size, struct error *error);
void uploads_remove(struct uploads *uploads, const struct upload *upload);

/* The rest blocks. This writes the copy in the folder, or removes it if `text` is NULL. */
bool upload_write(const char *folder, const char *name, const char *text, struct error *error);

/* Puts back the copy that upload_write() has replaced, or else lets go of it. */
void upload_settle(const char *folder, const char *name, bool undo);
