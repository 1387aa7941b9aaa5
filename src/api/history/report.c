#include "api/history/report.h"

#include "api/history/request.h"
#include "api/report_json.h"

static bool take(void *cutter, const struct sample *sample)
{
    return run_cutter_add(cutter, sample);
}

json_t *history_report(struct store *store, const char *device, const struct options *options,
                       struct error *error)
{
    struct run_settings settings;
    struct history_range range;
    struct run_report report;
    json_t *answer = NULL;

    if (!run_settings_read(&settings, options, error) ||
        !history_range_parse(&range, store, device, options, "-7d", "now", error))
        return NULL;

    struct run_cutter *cutter = run_cutter_create(&settings);
    bool read = store_read_samples(store, device, range.from_ms, range.to_ms, take, cutter, error);
    if (run_cutter_finish(cutter, &report, error) && read)
        answer = report_json(device, range.from_ms, range.to_ms, &report);
    run_report_free(&report);
    history_range_free(&range);
    return answer;
}
