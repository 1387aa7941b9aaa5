/* What `delete` and `import --undo` share: saying what will go, asking, and deleting it. */
#pragma once

#include "cli/history/archive.h"

/* clang-format off */
#define FLAGS_ERASE                                                                                \
    {"dry-run", NULL, "only say what would be deleted"},                                           \
    {"yes", NULL, "do not ask first", 'y'}
/* clang-format on */

/* As with_archive(). The file of --db must exist, and no daemon may have it. */
bool with_archive_to_erase(const struct invocation *call,
                           bool (*act)(struct archive *archive, struct error *error),
                           struct error *error);

/* `import` is the id of one to undo, or NULL for the range of --from and --to. */
bool archive_erase(struct archive *archive, const char *device, const char *import,
                   struct error *error);

/* `device` is NULL for all. */
json_t *archive_imports(struct archive *archive, const char *device, struct error *error);
