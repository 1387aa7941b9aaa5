#include "api/history/health.h"

#include <string.h>

#include "analysis/health/health.h"
#include "analysis/health/summariser.h"
#include "api/health_json.h"
#include "api/history/losses.h"
#include "api/history/request.h"
#include "core/timestamp.h"
#include "store/daily/daily.h"
#include "store/daily/report.h"

/* A device whose newest sample is older than this is not live. */
#define LIVE_WITHIN (15 * MINUTE)

/* How far a report may be behind a live device: a share of its history, up to a limit. */
struct lag {
    int64_t divisor, most;
};

/* The first is far shorter, so that a request for a long history seldom has to assess it. */
static const struct lag lag_until_update = {1000, 6 * HOUR};
static const struct lag lag_in_answers = {50, 2 * DAY};

static void *begin_day(int64_t day_ms UNUSED)
{
    return health_summariser_create();
}

/* No record is finished before the end, since the samples are all of one day. */
static void add_sample(void *summariser, const struct sample *sample)
{
    health_summariser_add(summariser, sample, &(struct health_records){0});
}

static void finish_day(void *summariser, struct buffer *out)
{
    struct health_records records = {0};

    health_summariser_flush(summariser, &records);
    if (records.count > 0)
        health_record_encode(&records.items[0], out);
    health_records_free(&records);
    health_summariser_destroy(summariser);
}

const struct daily_kind health_kind = {
    .name = "health",
    .version = HEALTH_RECORD_VERSION,
    .begin = begin_day,
    .add = add_sample,
    .finish = finish_day,
};

struct gathering {
    struct health_records records;
    struct health_summariser *summariser;
};

/* One from a later release is left out: its day is made again if it still has its samples. */
static void take_record(void *context, const struct daily_result *result)
{
    struct gathering *gathering = context;
    struct health_record record;
    struct error ignored;

    if (health_record_decode(&record, result->bytes, result->size, &ignored))
        health_records_put(&gathering->records, &record);
}

static bool take_sample(void *context, const struct sample *sample)
{
    struct gathering *gathering = context;

    health_summariser_add(gathering->summariser, sample, &gathering->records);
    return true;
}

/* Whole days come from the daily results, and the parts of days at either end from the samples. */
static bool gather(struct gathering *gathering, struct store *store, const char *device,
                   int64_t from_ms, int64_t to_ms, struct error *error)
{
    int64_t days_from_ms = MIN(health_day_of(from_ms + DAY - 1), to_ms);
    int64_t days_to_ms = MAX(health_day_of(to_ms), days_from_ms);

    return store_read_samples(store, device, from_ms, days_from_ms, take_sample, gathering,
                              error) &&
           (days_from_ms == days_to_ms || daily_read(store, &health_kind, device, days_from_ms,
                                                     days_to_ms, take_record, gathering, error)) &&
           store_read_samples(store, device, days_to_ms, to_ms, take_sample, gathering, error);
}

static json_t *assess(struct store *store, const char *device, int64_t from_ms, int64_t to_ms,
                      struct error *error)
{
    struct gathering gathering = {.summariser = health_summariser_create()};
    struct damage_list damage = {0}, *earlier = store_note_damage_in(store, &damage);
    bool ok = gather(&gathering, store, device, from_ms, to_ms, error);
    json_t *health = NULL;

    store_note_damage_in(store, earlier);
    health_summariser_flush(gathering.summariser, &gathering.records);
    health_summariser_destroy(gathering.summariser);
    if (ok) {
        struct health_report report;

        health_assess(&gathering.records, &report);
        health = health_json(device, &report);
        health_report_free(&report);
        if (damage.count > 0)
            json_object_set_new(health, "damage", losses_json(&damage));
    }
    health_records_free(&gathering.records);
    damage_list_free(&damage);
    return health;
}

static json_t *assess_all(struct store *store, const char *device, struct error *error)
{
    return assess(store, device, TIMESTAMP_MIN, TIMESTAMP_MAX + 1, error);
}

/* An open end takes in whole days, whose results may have outlived their samples. */
static json_t *assess_range(struct store *store, const struct health_request *request,
                            struct error *error)
{
    struct history_range range;

    if (!history_range_parse(&range, store, request->device, request->query, "first", "last",
                             error))
        return NULL;

    json_t *health =
        assess(store, request->device, range.open_start ? TIMESTAMP_MIN : range.from_ms,
               range.open_end ? TIMESTAMP_MAX + 1 : range.to_ms, error);
    history_range_free(&range);
    return health;
}

/* NULL if there is none. The device may have been renamed since. */
static json_t *parse_stored(const struct daily_report *report, const char *device)
{
    struct error ignored;
    json_t *health = json_parse(report->data.data, report->data.length, &ignored);

    json_object_set_new(health, "device", json_string(device));
    return health;
}

static bool is_recent(const json_t *health, const struct daily_report *report, int64_t present_ms,
                      struct lag lag)
{
    int64_t from_ms, to_ms;

    if (health && report->new_first_ms == NEVER)
        return true;
    return timestamp_parse(json_text(health, "from"), &from_ms) &&
           timestamp_parse(json_text(health, "to"), &to_ms) && report->new_first_ms >= to_ms &&
           report->new_last_ms >= present_ms - LIVE_WITHIN &&
           report->new_last_ms - to_ms <= MIN((to_ms - from_ms) / lag.divisor, lag.most);
}

static bool have_as_many(const json_t *a, const json_t *b, const char *list)
{
    return json_array_size(json_object_get(a, list)) == json_array_size(json_object_get(b, list));
}

static bool find_the_same(const json_t *stored, const json_t *health)
{
    return have_as_many(stored, health, "cells") && have_as_many(stored, health, "findings") &&
           (!stored || have_as_many(stored, health, "not_checked"));
}

json_t *history_health(struct store *store, struct health_request *request, struct error *error)
{
    if (strcmp(options_text(request->query, "from", "first"), "first") != 0 ||
        strcmp(options_text(request->query, "to", "last"), "last") != 0)
        return assess_range(store, request, error);

    struct daily_report report;
    bool ok = daily_report_load(store, &health_kind, request->device, &report, error);
    json_t *stored = ok ? parse_stored(&report, request->device) : NULL;

    buffer_free(&report.data);
    if (!ok || is_recent(stored, &report, request->present_ms, lag_in_answers))
        return stored;

    json_t *health = assess_all(store, request->device, error);
    request->differs = health && !find_the_same(stored, health);
    json_decref(stored);
    return health;
}

json_t *history_health_update(struct store *store, const char *device, int64_t present_ms,
                              struct error *error)
{
    struct daily_report report;
    bool ok = daily_report_load(store, &health_kind, device, &report, error);
    json_t *health = ok ? parse_stored(&report, device) : NULL;

    if (ok && !is_recent(health, &report, present_ms, lag_until_update)) {
        json_decref(health);
        health = assess_all(store, device, error);
        buffer_clear(&report.data);
        json_write(&report.data, health);
        if (health && !daily_report_save(store, &health_kind, device, &report, error)) {
            json_decref(health);
            health = NULL;
        }
    }
    buffer_free(&report.data);
    return health;
}
