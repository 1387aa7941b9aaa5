/* A connection to the database, for one thread at a time. Its calls block. */
#pragma once

#include "core/event.h"
#include "core/sample.h"

struct store;

enum {
    STORE_FILE_MODE = 0640
};

enum store_mode {
    STORE_READ,    /* leaves a file of an older format as it is */
    STORE_INSPECT, /* the same, and does not even move its log into it */
    STORE_WRITE,   /* creates or migrates the file if need be */
    STORE_JOIN,    /* writes beside the recorder, and so need not check the file again */
};

/* A damaged file, somebody else's, or one from a newer version is refused untouched. */
struct store *store_open(const char *path, enum store_mode mode, struct error *error);
void store_close(struct store *store);

/* Whether its file has been deleted or renamed since it was opened, as when it is set aside. */
bool store_has_moved(struct store *store);

/* From now on, a call fails soon after `unwanted` has begun to say that nobody waits for it. */
void store_give_up_when(struct store *store, bool (*unwanted)(void *context), void *context);

/* For what can be made again: commits no longer wait for the disk, so a power cut may undo some. */
void store_skip_syncs(struct store *store);

/* In all that follows, a visitor returns false to stop early, which is not a failure. */

/* The names of the devices that have ever had samples, in alphabetical order. */
bool store_read_devices(struct store *store, bool (*visit)(void *context, const char *device),
                        void *context, struct error *error);

/* The range that holds all of a device's history; it is empty if there is none. */
bool store_read_extent(struct store *store, const char *device, int64_t *from_ms, int64_t *to_ms,
                       struct error *error);

/* A device's samples with from_ms <= time < to_ms, oldest first. */
bool store_read_samples(struct store *store, const char *device, int64_t from_ms, int64_t to_ms,
                        bool (*visit)(void *context, const struct sample *sample), void *context,
                        struct error *error);

struct event_filter {
    int64_t id;             /* 0 for any */
    int64_t before_id;      /* for paging; 0 for the newest */
    const char *device;     /* NULL for any */
    unsigned kinds;         /* a bit for each enum event_kind; 0 for any */
    enum severity severity; /* the least */
    int64_t from_ms, to_ms; /* events that overlap this range; both 0 for any */
    bool active;            /* only those that have not ended */
    bool unacknowledged;
    size_t limit;   /* 0 for none */
    bool stand_ins; /* each damaged event is listed as one that says so, whatever the filter */
};

/* Newest first. Without stand-ins, a damaged event fails it once the others have been visited. */
bool store_read_events(struct store *store, const struct event_filter *filter,
                       bool (*visit)(void *context, const struct event *event), void *context,
                       struct error *error);

/* For a file that no daemon has, since a daemon gives out the ids itself. */
bool store_add_event(struct store *store, const struct event *event, struct error *error);

/* What recorder_put_state() kept, to be freed; *value is NULL if there is nothing. */
bool store_read_state(struct store *store, const char *device, const char *key, char **value,
                      struct error *error);

/* Its counterpart, for state that no daemon has read yet. */
bool store_write_state(struct store *store, const char *device, const char *key, const char *value,
                       struct error *error);

/* What is kept for every device and key. */
bool store_read_all_state(struct store *store,
                          void (*visit)(void *context, const char *device, const char *key,
                                        const char *value),
                          void *context, struct error *error);
