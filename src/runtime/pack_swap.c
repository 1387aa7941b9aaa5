#include "runtime/pack_swap.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/utf8.h"
#include "runtime/device_config.h"
#include "runtime/notices.h"
#include "runtime/saved_state.h"

/* Its value is the cell count, the two capacities, and then the serial number. */
#define STATE_KEY "pack"

/* A change must last, since a cut reply or a board that is starting up may give too few cells. */
#define SETTLING (3 * SECOND)
#define SETTLING_SAMPLES 3

/*
 * full_ah is the board's own estimate. It counts only where there is no design_ah, and only if it
 * jumps. Its drift is followed.
 */
#define FULL_JUMP_SHARE 0.2
#define FULL_DRIFT_SHARE 0.02

enum difference {
    SAME_PACK,
    OTHER_CELLS,
    OTHER_DESIGN,
    OTHER_SERIAL,
    OTHER_FULL,
};

static bool moved(double before, double after, double share)
{
    return before > 0 && after > 0 && fabs(after - before) > share * before;
}

static enum difference compare(const struct pack_traits *a, const struct pack_traits *b)
{
    if (a->cells > 0 && b->cells > 0 && a->cells != b->cells)
        return OTHER_CELLS;
    if (moved(a->design_ah, b->design_ah, 0))
        return OTHER_DESIGN;
    if (a->serial[0] && b->serial[0] && strcmp(a->serial, b->serial) != 0)
        return OTHER_SERIAL;
    if (a->design_ah == 0 && moved(a->full_ah, b->full_ah, FULL_JUMP_SHARE))
        return OTHER_FULL;
    return SAME_PACK;
}

static void save(const struct pack_traits *pack, const struct device_context *context)
{
    char text[2 * sizeof pack->serial];

    snprintf(text, sizeof text, "%zu %.3f %.3f %s", pack->cells, pack->design_ah, pack->full_ah,
             pack->serial);
    saved_state_put(context->services->state, context->name, STATE_KEY, text);
}

static bool recall(struct pack_traits *pack, const struct device_context *context)
{
    const char *text = saved_state_get(context->services->state, context->name, STATE_KEY);
    char *rest;

    if (!text)
        return false;
    pack->cells = strtoul(text, &rest, 10);
    pack->design_ah = strtod(rest, &rest);
    pack->full_ah = strtod(rest, &rest);
    utf8_copy(pack->serial, rest + (*rest == ' '));
    return true;
}

/* Takes what is newly reported of the same pack. True if there was anything. */
static bool learn(struct pack_traits *known, const struct pack_traits *seen)
{
    bool learnt = false;

    if (seen->cells > known->cells) {
        known->cells = seen->cells;
        learnt = true;
    }
    if (known->design_ah == 0 && seen->design_ah > 0) {
        known->design_ah = seen->design_ah;
        learnt = true;
    }
    if (known->design_ah == 0 && seen->full_ah > 0 &&
        fabs(seen->full_ah - known->full_ah) > FULL_DRIFT_SHARE * known->full_ah) {
        known->full_ah = seen->full_ah;
        learnt = true;
    }
    if (strlen(seen->serial) > strlen(known->serial)) {
        utf8_copy(known->serial, seen->serial);
        learnt = true;
    }
    return learnt;
}

static bool has_lasted(struct swap_watch *watch, const struct pack_traits *seen, int64_t now)
{
    if (watch->candidate_samples == 0 || compare(&watch->candidate, seen) != SAME_PACK) {
        watch->candidate = *seen;
        watch->candidate_since = now;
        watch->candidate_samples = 0;
    }
    return ++watch->candidate_samples >= SETTLING_SAMPLES &&
           now - watch->candidate_since >= SETTLING;
}

static void record_swap(const struct pack_traits *before, const struct pack_traits *after,
                        const struct device_context *context)
{
    enum difference difference = compare(before, after);
    char how[3 * sizeof before->serial];

    if (difference == OTHER_CELLS)
        snprintf(how, sizeof how, "cell count went from %zu to %zu", before->cells, after->cells);
    else if (difference == OTHER_SERIAL)
        snprintf(how, sizeof how, "serial number went from %s to %s", before->serial,
                 after->serial);
    else if (difference == OTHER_DESIGN)
        snprintf(how, sizeof how, "rating went from %g to %g Ah", before->design_ah,
                 after->design_ah);
    else
        snprintf(how, sizeof how, "capacity went from %g to %g Ah", before->full_ah,
                 after->full_ah);

    char *message = xasprintf("The pack seems to have been swapped: its %s%s", how,
                              value_known(context->config->policy.capacity)
                                  ? ". Check that capacity_ah is still right"
                                  : "");
    notices_add(context, SEVERITY_WARNING, PACK_SWAPPED_EVENT, message);
    free(message);
}

bool swap_watch_take_sample(struct swap_watch *watch, const struct device_context *context,
                            const struct sample *sample, const char *serial, bool resumed)
{
    int64_t now = context_now(context);
    struct pack_traits seen = {
        .cells = sample->lists[LIST_CELLS_V].count,
        .design_ah = fmax(value_to_double(sample->readings[READING_DESIGN_AH], MILLI_DECIMALS), 0),
        .full_ah = fmax(value_to_double(sample->readings[READING_FULL_AH], MILLI_DECIMALS), 0),
    };

    utf8_copy(seen.serial, serial);
    if (!watch->started && !recall(&watch->known, context))
        watch->learning_until = now + SETTLING;
    else if (resumed)
        watch->learning_until = 0;
    watch->started = true;

    if (now < watch->learning_until || compare(&watch->known, &seen) == SAME_PACK) {
        watch->candidate_samples = 0;
        if (learn(&watch->known, &seen))
            save(&watch->known, context);
        return false;
    }
    if (!has_lasted(watch, &seen, now))
        return false;
    record_swap(&watch->known, &seen, context);
    watch->known = seen;
    watch->candidate_samples = 0;
    save(&watch->known, context);
    return true;
}
