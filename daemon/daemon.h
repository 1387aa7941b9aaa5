/*
 * All that a running bmsd holds. It belongs to the event loop's thread; other threads may use only
 * `mailbox`, `recorder` and `db_path`.
 */
#pragma once

#include "daemon/configuration.h"
#include "daemon/event_log.h"
#include "daemon/line.h"
#include "daemon/observer.h"
#include "daemon/tokens.h"
#include "os/pool.h"

struct daemon {
    struct mailbox *mailbox;
    struct recorder *recorder;
    char *db_path;

    sd_event *loop;
    const struct options *flags;
    struct config config;
    int64_t started;
    int64_t clock_offset; /* the wall clock less the monotonic one */

    struct device **devices; /* in the order of the configuration */
    size_t device_count;
    struct lines lines;
    struct observers observers;
    struct active_events active_events;
    struct tokens tokens;
    struct pool alarm_programs;
    struct outputs *outputs;
    struct server *server;
    struct demo *demo;   /* or NULL */
    struct store *store; /* open only while parts are starting */
};

/* Reads the configuration and all that it names, and starts nothing. */
bool daemon_check(const struct options *flags, struct error *error);

/* The daemon is to be stopped even on failure. */
bool daemon_start(struct daemon *daemon, sd_event *loop, const struct options *flags,
                  struct error *error);

/* False if samples were lost for want of a working disk. */
bool daemon_stop(struct daemon *daemon, struct error *error);

/* If the new configuration is bad, the old one stays and an event says why. */
void daemon_reload(struct daemon *daemon);

/* Whether something is on its way to a board, which a stop or a reload should let finish. */
bool daemon_is_writing(const struct daemon *daemon);

/* In any letter case. */
struct device *daemon_find_device(const struct daemon *daemon, const char *name);

/* The wall clock. Going through here is what notices that it has been stepped. */
int64_t daemon_time(struct daemon *daemon);

/* These read the disk, so they are for parts that are starting. NULL if there is nothing to be had.
 */
struct store *daemon_store(struct daemon *daemon);
char *daemon_recall(struct daemon *daemon, const char *device, const char *key); /* to be freed */
