#include "api/history/report.h"

#include "api/history/energy.h"
#include "api/history/request.h"
#include "api/report_json.h"
#include "store/query/pruned.h"

/* What is stored of a device, for telling why a part of a range has no runs. */
struct stored_span {
    struct store *store;
    const char *device;
    int64_t from_ms, to_ms, pruned_ms;
    int64_t pace; /* of the samples in the range, or 0 */
};

struct report_reader {
    struct run_cutter *cutter;
    int64_t samples;
};

static bool take(void *context, const struct sample *sample)
{
    struct report_reader *reader = context;

    run_cutter_add(reader->cutter, sample);
    reader->samples++;
    return true;
}

/* A range seldom starts or ends at a sample, and that much is not worth a mention. */
static bool is_missed(const struct stored_span *stored, int64_t from_ms, int64_t to_ms)
{
    return to_ms - from_ms > stored->pace && interval_is_gap(to_ms - from_ms, stored->pace, 0);
}

/* The daily results outlive the samples, and can say how much the totals lack. */
static bool note_deleted(const struct stored_span *stored, int64_t from_ms, int64_t to_ms,
                         json_t *parts, struct error *error)
{
    struct buffer message = {0};
    struct energy energy;

    if (!energy_read_total(stored->store, stored->device, from_ms, to_ms, &energy, error))
        return false;
    buffer_puts(&message, "Retention has deleted the samples of this time, so the runs and their "
                          "totals leave it out.");
    if (energy.wh.covered > 0)
        buffer_printf(&message, " About %.0f Wh went in and %.0f Wh came out in it.",
                      energy.wh.charged, energy.wh.discharged);
    json_array_append_new(parts, left_out_json(LEFT_OUT_RETENTION, from_ms, to_ms, message.data));
    buffer_free(&message);
    return true;
}

static void note_missed(const struct stored_span *stored, enum left_out_cause cause,
                        int64_t from_ms, int64_t to_ms, json_t *parts)
{
    const char *message = cause == LEFT_OUT_GAP
                              ? "There are no samples with a current in this time."
                              : "The device's history does not reach into this time.";

    if (is_missed(stored, from_ms, to_ms))
        json_array_append_new(parts, left_out_json(cause, from_ms, to_ms, message));
}

/* Adds the causes for which a span has no runs. */
static bool explain(const struct stored_span *stored, int64_t from_ms, int64_t to_ms, json_t *parts,
                    struct error *error)
{
    int64_t begin_ms = MIN(MAX(stored->from_ms, from_ms), to_ms);
    int64_t end_ms = MAX(MIN(stored->to_ms, to_ms), begin_ms);
    int64_t kept_ms = MIN(MAX(stored->pruned_ms, begin_ms), end_ms);

    note_missed(stored, LEFT_OUT_NO_HISTORY, from_ms, begin_ms, parts);
    if (kept_ms > begin_ms && !note_deleted(stored, begin_ms, kept_ms, parts, error))
        return false;
    note_missed(stored, LEFT_OUT_GAP, kept_ms, end_ms, parts);
    note_missed(stored, LEFT_OUT_NO_HISTORY, end_ms, to_ms, parts);
    return true;
}

static bool explain_ends(struct stored_span *stored, const struct history_range *range,
                         const struct run_report *report, json_t *answer, struct error *error)
{
    int64_t start_ms = report->count > 0 ? report->start_ms : range->to_ms;
    int64_t end_ms = report->count > 0 ? report->runs[report->count - 1].end_ms : range->to_ms;
    json_t *parts = json_array();

    bool ok =
        store_read_extent(stored->store, stored->device, &stored->from_ms, &stored->to_ms, error) &&
        store_read_pruned(stored->store, stored->device, &stored->pruned_ms, error) &&
        explain(stored, range->from_ms, start_ms, parts, error);
    json_array_extend(parts, json_object_get(answer, "left_out"));
    ok = ok && explain(stored, end_ms, range->to_ms, parts, error);
    json_object_set_new(answer, "left_out", parts);
    return ok;
}

static int64_t pace_of(const struct run_totals *totals, int64_t samples)
{
    return (int64_t)(run_totals_covered_s(totals) * SECOND) / MAX(samples - 1, 1);
}

json_t *history_report(struct store *store, const char *device, const struct options *options,
                       struct error *error)
{
    struct run_settings settings;
    struct history_range range;
    struct run_report report;

    if (!run_settings_read(&settings, options, error) ||
        !history_range_parse(&range, store, device, options, "-7d", "now", error))
        return NULL;

    struct report_reader reader = {run_cutter_create(&settings)};
    bool ok = store_read_samples(store, device, range.from_ms, range.to_ms, take, &reader, error);
    run_cutter_finish(reader.cutter, &report);

    struct stored_span stored = {store, device, .pace = pace_of(&report.totals, reader.samples)};
    json_t *answer = report_json(device, range.from_ms, range.to_ms, &report);
    if (!ok || !explain_ends(&stored, &range, &report, answer, error)) {
        json_decref(answer);
        answer = NULL;
    }
    run_report_free(&report);
    history_range_free(&range);
    return answer;
}
