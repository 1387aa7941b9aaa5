/* What the routes are handed. The daemon fills it in, and all of it outlives the server. */
#pragma once

#include "daemon/configuration.h"
#include "daemon/tokens.h"
#include "runtime/event_log.h"
#include "runtime/registry.h"

/* All that a worker's thread may use. */
struct storage {
    const char *db_path;
    struct recorder *recorder;
    struct event_log *events; /* for event_log_post() alone */
};

/* For the event loop alone. */
struct api {
    const struct services *services;
    const struct config *config; /* in force; a reload changes it in place */
    struct registry *registry;
    struct reload *reload; /* has the settings, and changes them */
    struct tokens *tokens;
    struct sign_in_codes *codes;
    struct survey *survey;
    struct daily_worker *daily;
    struct outputs *outputs;
    struct storage storage;
    int64_t started;
    bool demo;

    /* The server sets these. */
    struct server *server;
    struct stream *stream;
};
