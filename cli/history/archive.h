/* Where the history commands find the samples: in the file of --db, or else through the daemon. */
#pragma once

#include "cli/client/client.h"
#include "core/duration.h"
#include "store/store.h"

#define FLAG_DB                                                                                    \
    {                                                                                              \
        "db", "FILE", "use this database, and no daemon"                                           \
    }

/* clang-format off */
#define FLAGS_RANGE                                                                                \
    {"from", "TIME", "ISO 8601, or as in -2h; by default the first sample"},                       \
    {"to", "TIME", "the end, which is left out; by default after the last sample"},                \
    {"channels", "NAME,...", "such as cell3_v,current_a; cells_v or temps_c is a whole list"}
/* clang-format on */

/* How long the daemon may need before it starts to answer, with years on an SD card. */
#define ARCHIVE_WAIT (10 * MINUTE)

/* One of `store` and `client` is NULL. */
struct archive {
    const struct invocation *call;
    struct store *store;
    struct client *client;
    char device[DEVICE_NAME_MAX];
};

/* Opens the archive, runs `act` on it, and closes it. */
bool with_archive(const struct invocation *call, enum store_mode mode,
                  bool (*act)(struct archive *archive, struct error *error), struct error *error);

/* The device of -d, or the only one. If there is none at all, `fallback` is, unless it is NULL. */
const char *archive_device(struct archive *archive, const char *fallback, struct error *error);

/* The same, for reading: a database must have had samples of it. */
const char *archive_known_device(struct archive *archive, struct error *error);

/* Who runs bmsctl, as the daemon would name them in an event: "user pi". */
struct requester_name {
    char text[64];
};

struct requester_name archive_requester(void);

/* Adds the flags of FLAGS_RANGE, with their defaults, as the API takes them. */
void archive_range(const struct archive *archive, struct options *query);

/* Adds those of some flags that were given, under the same names. */
void archive_pass_flags(const struct archive *archive, const struct option_spec *keys, size_t count,
                        struct options *query);

/* The daemon's answer at the device's path and then `rest`. `method` is NULL for GET. */
json_t *archive_call(struct archive *archive, const char *method, const char *rest,
                     const struct options *query, struct error *error);

/* Appends the daemon's answer to a GET of the device's path and then `rest`. */
bool archive_download(struct archive *archive, const char *rest, const struct options *query,
                      struct buffer *text, struct error *error);
