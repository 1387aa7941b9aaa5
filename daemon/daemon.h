/* Puts the parts of a running bmsd together. Nothing but main() and the fuzzer sees it whole. */
#pragma once

#include "daemon/alarm_program.h"
#include "daemon/health_watch.h"
#include "daemon/http/api.h"
#include "daemon/reload.h"
#include "daemon/sign_in_codes.h"
#include "runtime/bus.h"

/* It must not move while it runs. */
struct daemon {
    struct clock clock;
    struct mailbox *mailbox;
    struct config config;
    struct demo *demo; /* or NULL */

    char *db_path;
    struct observers observers;
    struct event_log events;
    struct buses buses;
    struct services services;
    struct registry registry;

    struct alarm_programs alarm_programs;
    struct health_watch health;
    struct daily_worker *daily;
    struct outputs *outputs;
    struct tokens tokens;
    struct sign_in_codes codes;
    struct api api;
    struct server *server;
    bool listen_failed; /* the server is not where the stored settings want it */
    struct reload reload;
};

/* Reads the configuration and all that it names, and starts nothing. */
bool daemon_check(const struct options *flags, struct error *error);

/* The daemon is to be stopped even on failure. */
bool daemon_start(struct daemon *daemon, sd_event *loop, const struct options *flags,
                  struct error *error);

/* False if samples were lost for want of a working disk. */
bool daemon_stop(struct daemon *daemon, struct error *error);
