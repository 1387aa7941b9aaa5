/* What could be connected to, and what probes have found, as one document that readers follow. */
#pragma once

#include "daemon/configuration.h"
#include "daemon/discovery/probes.h"

enum {
    SURVEY_READERS_MAX = 64
};

/* Its owner sets the first two members. */
struct survey_reader {
    /* With `is_new` false for one that it has been given before. It may leave from here. */
    void (*take)(void *context, const struct buffer *document, bool is_new);
    void *context;

    struct survey *survey; /* NULL while it has not joined */
    uint64_t first_scan, edition;
    LIST_ENTRY(survey_reader) list;
};

struct survey *survey_open(const struct registry *registry, const struct config *config,
                           struct mailbox *mailbox);

/* Its readers have all left. Safe on NULL. */
void survey_close(struct survey *survey);

/* It gets the document as soon as the ports have been listed afresh, and every few seconds. */
bool survey_join(struct survey *survey, struct survey_reader *reader, struct error *error);

/* Safe on one that has not joined. */
void survey_leave(struct survey_reader *reader);

struct probes *survey_probes(struct survey *survey);
