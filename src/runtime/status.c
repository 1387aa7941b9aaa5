#include "runtime/status.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/alarms/coverage.h"
#include "analysis/alarms/switches.h"
#include "core/buffer.h"
#include "core/utf8.h"
#include "runtime/alarm_watch.h"
#include "runtime/bank.h"
#include "runtime/health_cache.h"

/* A limit on the current depends on the wiring, so no preset has one, and many do without. */
enum {
    VITAL = 1 << QUANTITY_CELLS | 1 << QUANTITY_TEMPS | 1 << QUANTITY_PACK_V
};

const char *const status_level_names[STATUS_LEVELS] = {"ok", "unwatched", "warning", "unknown",
                                                       "critical"};

static bool has_flag_open(const struct device *device, const char *name)
{
    size_t cursor = 0;

    for (const struct event *event; (event = alarm_watch_next(device->alarms, &cursor));)
        if (bank_repeats(event) && strcmp(event->name, name) == 0)
            return true;
    return false;
}

void device_visit_alarms(const struct device *device,
                         void (*visit)(void *context, const struct event *alarm), void *context)
{
    const struct device *each = device;

    for (size_t i = 0; each; each = bank_pack(device->source, i++)) {
        size_t cursor = 0;

        for (const struct event *event; (event = alarm_watch_next(each->alarms, &cursor));)
            if (each == device || !bank_repeats(event) || !has_flag_open(device, event->name))
                visit(context, event);
    }
}

static void list_own(const struct device *device, struct problems *problems)
{
    struct error reason;

    if (device->state != DEVICE_ONLINE)
        device_explain(device, &reason);
    alarm_watch_list(device->alarms, device->state == DEVICE_ONLINE ? NULL : reason.message,
                     problems);
    notices_list(&device->notices, problems);
    device_health_list(device, problems);
}

/* Whether one of the packs' problems says what this one of the bank's says. */
static bool is_told_by_pack(const struct problem *own, const struct problems *packs)
{
    bool missing = strcmp(own->event.name, flag_info[FLAG_PACK_MISSING].name) == 0;

    for (size_t i = 0; i < packs->count; i++) {
        const struct event *event = &packs->items[i].event;

        if (missing ? strcmp(event->name, alarm_silent.name) == 0 &&
                          packs->items[i].state != PROBLEM_OVER
                    : bank_repeats(&own->event) && bank_repeats(event) &&
                          strcmp(event->name, own->event.name) == 0)
            return true;
    }
    return false;
}

static void list_problems(const struct device *device, struct problems *problems)
{
    struct problems own = {0};
    const struct device *pack;

    for (size_t i = 0; (pack = bank_pack(device->source, i)); i++)
        list_own(pack, problems);
    for (size_t i = 0; i < problems->count; i++) {
        struct event *event = &problems->items[i].event, plain = *event;

        event_describe(event, "%s: %s", plain.device, plain.message);
    }

    size_t of_packs = problems->count;
    list_own(device, &own);
    for (const struct problem *each = own.items; each < own.items + own.count; each++)
        if (!is_told_by_pack(each, &(struct problems){problems->items, of_packs}))
            *problems_add(problems, each->kind, &each->event, "") = *each;
    free(own.items);
    problems_sort(problems);
}

/* Adds a sentence to a text of `size` bytes. */
static void PRINTF(3, 4) say(char *text, size_t size, const char *format, ...)
{
    size_t length = strlen(text);
    va_list args;

    if (length > 0 && length + 3 < size) {
        length -= text[length - 1] == '.';
        text[length++] = '.';
        text[length++] = ' ';
    }
    va_start(args, format);
    utf8_vformat(text + length, size - length, format, args);
    va_end(args);
}

#define SAY(text, ...) say(text, sizeof(text), __VA_ARGS__)

/* "the cell voltages or the temperatures" */
static const char *list_quantities(unsigned mask, struct buffer *out)
{
    for (enum quantity quantity = 0; quantity < QUANTITY_COUNT; quantity++) {
        bool is_last = mask >> quantity == 1;

        if (mask >> quantity & 1)
            buffer_printf(out, "%s%s",
                          out->length == 0 ? ""
                          : is_last        ? " or "
                                           : ", ",
                          quantity_info[quantity].label);
    }
    return buffer_text(out);
}

/* What is not checked, and the first of a bank's packs that this is true of. */
struct gaps {
    unsigned unwatched, unknown;
    const struct device *unwatched_in, *unknown_in;
};

static void find_gaps(const struct device *device, unsigned covered, struct gaps *gaps)
{
    const struct sample *last = device_last_sample(device), *live = device_live_sample(device);
    unsigned reported = last ? quantities_reported(last) : 0;
    unsigned unwatched =
        reported & ~covered & ~quantities_covered(alarm_watch_limits(device->alarms));
    unsigned unknown = live ? reported & ~quantities_known(live) & VITAL : 0;

    if (unwatched && (!gaps->unwatched || (unwatched & VITAL && !(gaps->unwatched & VITAL))))
        gaps->unwatched_in = device;
    if (unknown && !gaps->unknown) {
        gaps->unknown_in = device;
        gaps->unknown = unknown;
    }
    gaps->unwatched |= unwatched;
}

/* In a bank, a limit may be set on the bank or on each pack. */
static struct gaps gaps_of(const struct device *device)
{
    unsigned covered = quantities_covered(alarm_watch_limits(device->alarms));
    struct gaps gaps = {0};
    const struct device *pack;

    for (size_t i = 0; (pack = bank_pack(device->source, i)); i++)
        find_gaps(pack, covered, &gaps);
    if (!bank_pack(device->source, 0))
        find_gaps(device, covered, &gaps);
    return gaps;
}

static const char *suggest_preset(const struct gaps *gaps)
{
    const struct device *device = gaps->unwatched_in;

    if (!(gaps->unwatched & 1 << QUANTITY_CELLS) || alarm_watch_limits(device->alarms)->has_preset)
        return NULL;
    return preset_for_cells(device_last_sample(device));
}

static void tell_of_gaps(const struct device *device, const struct gaps *gaps,
                         struct unchecked *unchecked)
{
    unsigned named = gaps->unwatched & VITAL ? gaps->unwatched & VITAL : gaps->unwatched;
    struct buffer unwatched = {0}, unknown = {0};

    unchecked->severity =
        (gaps->unwatched | gaps->unknown) & VITAL ? SEVERITY_WARNING : SEVERITY_INFO;
    if (gaps->unknown)
        SAY(unchecked->message, "There is no reading of %s%s%s",
            list_quantities(gaps->unknown, &unknown), gaps->unknown_in == device ? "" : " of ",
            gaps->unknown_in == device ? "" : gaps->unknown_in->name);
    if (named)
        SAY(unchecked->message, "No limit is set on %s%s%s", list_quantities(named, &unwatched),
            gaps->unwatched_in == device ? "" : " of ",
            gaps->unwatched_in == device ? "" : gaps->unwatched_in->name);
    buffer_free(&unwatched);
    buffer_free(&unknown);
}

static void advise_on_gaps(struct device_status *status)
{
    if (status->suggested_preset) {
        SAY(status->unchecked.advice,
            "The cells' voltage suggests alarm_preset = %s. Check that against "
            "their data sheet, and set it in the device's settings.",
            status->suggested_preset);
        return;
    }
    for (enum quantity quantity = 0; quantity < QUANTITY_COUNT; quantity++)
        if ((status->unwatched & VITAL) >> quantity & 1)
            SAY(status->unchecked.advice, "Set %s.", quantity_info[quantity].keys);
}

static void tell_of_switches(const struct device *device, struct device_status *status)
{
    const struct device *each = device;

    for (size_t i = 0; each; each = bank_pack(device->source, i++)) {
        const struct sample *sample = device_live_sample(each);

        for (size_t s = 0; sample && s < POWER_SWITCHES; s++)
            if (switches_off(sample) >> s & 1)
                SAY(status->summary, "%s%s%s", each == device ? "" : each->name,
                    each == device ? "" : ": ", power_switches[s].when_off);
    }
}

static void count_problems(struct device_status *status)
{
    for (size_t i = 0; i < status->problems.count; i++) {
        const struct problem *problem = &status->problems.items[i];

        if (problem->state == PROBLEM_OVER)
            status->waiting++;
        else if (problem->event.severity == SEVERITY_CRITICAL)
            status->alarms++;
        else
            status->warnings++;
    }
}

static enum status_level level_of(const struct device *device, const struct device_status *status)
{
    if (status->alarms > 0)
        return STATUS_CRITICAL;
    if (device->state != DEVICE_ONLINE)
        return STATUS_UNKNOWN;
    if (status->problems.count > 0)
        return STATUS_WARNING;
    return status->unchecked.severity == SEVERITY_WARNING ? STATUS_UNWATCHED : STATUS_OK;
}

void device_status_read(const struct device *device, struct device_status *status)
{
    struct gaps gaps = gaps_of(device);
    struct error reason;

    *status = (struct device_status){.unwatched = gaps.unwatched,
                                     .suggested_preset = suggest_preset(&gaps)};
    list_problems(device, &status->problems);
    count_problems(status);
    tell_of_gaps(device, &gaps, &status->unchecked);
    advise_on_gaps(status);
    status->level = level_of(device, status);

    if (status->level == STATUS_CRITICAL || status->level == STATUS_WARNING) {
        SAY(status->summary, "%s", status->problems.items[0].event.message);
        SAY(status->advice, "%s", status->problems.items[0].advice);
    } else if (status->level == STATUS_UNKNOWN) {
        SAY(status->advice, "%s",
            device->config->board.paused ? "Nothing is watched until it is resumed."
                                         : alarm_silent.advice);
    } else {
        SAY(status->summary, status->level == STATUS_OK ? "No alarms" : "Not fully watched");
        if (status->unchecked.message[0] != '\0')
            SAY(status->summary, "%s", status->unchecked.message);
        SAY(status->advice, "%s", status->unchecked.advice);
    }
    if (device->state != DEVICE_ONLINE) {
        device_explain(device, &reason);
        SAY(status->summary, "No readings: %s", reason.message);
    }
    tell_of_switches(device, status);

    char *last = strchr(status->summary, '\0') - 1;
    if (*last == '.')
        *last = '\0';
}

void device_status_free(struct device_status *status)
{
    free(status->problems.items);
}
