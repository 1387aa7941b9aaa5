/* Where a device's samples come from: a board on a link, or a bank of other devices. */
#pragma once

#include "analysis/bank.h"
#include "core/params.h"
#include "runtime/services.h"

/* What a source reports. Each is called with the owner of the source's context. */
struct source_listener {
    /* With its derived values. The listener adds the time, and may add more. */
    void (*sample)(void *owner, struct sample *sample);
    /* The link has gone down for a reason, or come up if that is NULL. */
    void (*link)(void *owner, const char *reason);
    /* Nothing is left to make a sample from. */
    void (*loss)(void *owner);
    void (*identity)(void *owner, const char *key, const char *bytes, size_t size);
    /* The parameters as last read, which may have been in an earlier run. */
    void (*params)(void *owner, const struct param_table *table, const struct param_set *set);
};

/* Each kind of source embeds this as its first member. */
struct source {
    const struct source_kind *kind;
    const struct device_context *context;
    const struct source_listener *listener;

    /* While a bank reports a sample: what that was made from. */
    const struct bank_pack *packs;
    size_t pack_count;
};

struct source_kind {
    void (*start)(struct source *source);
    /* The configuration has changed in `parts`, a mask of enum device_part. */
    void (*update)(struct source *source, unsigned parts);
    /* Says why no samples come, though the link is not known to be down. */
    void (*explain)(const struct source *source, bool heard_before, struct error *error);
    void (*destroy)(struct source *source);
    /* There is another pack behind it now. Only a board has this. */
    void (*start_afresh)(struct source *source);
};
