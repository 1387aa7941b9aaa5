#include "history/report.h"

#include "formats/report_json.h"
#include "history/request.h"

enum {
    SAMPLES_BETWEEN_ASKING = 65536
};

struct reader {
    struct run_cutter *cutter;
    size_t count;
    bool (*wanted)(void *context);
    void *context;
};

static bool take(void *context, const struct sample *sample)
{
    struct reader *reader = context;

    if (reader->wanted && ++reader->count % SAMPLES_BETWEEN_ASKING == 0 &&
        !reader->wanted(reader->context))
        return false;
    return run_cutter_add(reader->cutter, sample);
}

json_t *history_report(struct store *store, const char *device, const struct options *options,
                       bool (*wanted)(void *context), void *context, struct error *error)
{
    struct run_settings settings;
    struct history_range range;
    struct run_report report;
    json_t *answer = NULL;

    if (!run_settings_read(&settings, options, error) ||
        !history_range_parse(&range, store, device, options, "-7d", "now", error))
        return NULL;

    struct reader reader = {run_cutter_create(&settings), 0, wanted, context};
    bool read = store_read_samples(store, device, range.from_ms, range.to_ms, take, &reader, error);
    if (run_cutter_finish(reader.cutter, &report, error) && read)
        answer = report_json(device, range.from_ms, range.to_ms, &report);
    run_report_free(&report);
    history_range_free(&range);
    return answer;
}
