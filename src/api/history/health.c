#include "api/history/health.h"

#include "analysis/health/summariser.h"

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
