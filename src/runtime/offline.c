#include "runtime/offline.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/timestamp.h"
#include "core/utf8.h"

enum {
    TICKS_PER_GAP_MAX = 16 /* a gap of years must not be lived through a poll at a time */
};

static struct offline *offline_of(struct driver_host *host)
{
    return driver_owner(host);
}

static int64_t time_of(const struct offline *offline, const struct sample *sample)
{
    int64_t start = offline->playback->start_ms;

    if (offline->summary->format == PLAYBACK_BOARD_LOG)
        return start == TIME_UNKNOWN ? TIME_UNKNOWN : MIN(start + sample->time_ms, TIMESTAMP_MAX);
    if (offline->shift == TIME_UNKNOWN)
        return TIME_UNKNOWN;
    return MIN(MAX(offline->position + offline->shift, TIMESTAMP_MIN), TIMESTAMP_MAX);
}

static void on_sample(void *owner, struct sample *sample)
{
    struct offline *offline = owner;
    const struct playback *playback = offline->playback;

    if (offline->failed)
        return;
    sample->time_ms = time_of(offline, sample);
    offline->summary->samples++;
    offline->failed = !playback->sample(playback->context, sample, offline->error);
}

static bool is_news(struct offline *offline, const char *name, const char *text)
{
    char *remark = xasprintf("%s %s", name, text);

    for (size_t i = 0; i < COUNT(offline->remarks) && offline->remarks[i]; i++) {
        if (strcmp(offline->remarks[i], remark) == 0) {
            free(remark);
            return false;
        }
    }

    char **oldest = &offline->remarks[offline->remark_count++ % COUNT(offline->remarks)];
    free(*oldest);
    *oldest = remark;
    return true;
}

static void on_notice(struct driver_host *host, enum severity severity, const char *name,
                      const char *message)
{
    const struct playback *playback = offline_of(host)->playback;
    char text[ERROR_MESSAGE_MAX];

    utf8_copy(text, message);
    if (playback->notice && is_news(offline_of(host), name, text))
        playback->notice(playback->context, severity, name, text);
}

static void on_identity(struct driver_host *host, const char *key, const char *bytes, size_t size)
{
    const struct playback *playback = offline_of(host)->playback;
    char text[ERROR_MESSAGE_MAX];

    utf8_clean(text, sizeof text, bytes, size);
    if (playback->fact && is_news(offline_of(host), key, text))
        playback->fact(playback->context, key, text);
}

static void on_params(struct driver_host *host, const struct param_set *set)
{
    struct offline *offline = offline_of(host);
    const struct playback *playback = offline->playback;
    const struct param_table *table = driver_params(&offline->instance);

    for (size_t i = 0; playback->fact && i < table->count; i++) {
        const struct param *param = &table->params[i];

        if (set->values[i] != PARAM_NONE && set->values[i] != offline->params.values[i])
            playback->fact(playback->context, param->name, param_text(param, set->values[i]).text);
    }
    param_set_merge(&offline->params, set);
}

static void on_reject(struct driver_host *host, enum reject reason)
{
    offline_of(host)->summary->rejects[reason]++;
}

static void tick(struct offline *offline)
{
    offline->deadline = driver_tick(&offline->instance, offline->now);
}

bool offline_open(struct offline *offline, const struct playback *playback,
                  const struct option_spec *host_keys, struct playback_summary *summary,
                  struct error *error)
{
    struct driver_instance *instance = &offline->instance;
    struct driver_host *host = &instance->host;

    *offline = (struct offline){
        .instance = driver_instance(playback->driver, DRIVER_OFFLINE),
        .playback = playback,
        .summary = summary,
        .error = error,
        .now = HOUR,
        .position = TIME_UNKNOWN,
        .shift = TIME_UNKNOWN,
    };
    instance->owner = offline;
    instance->take_sample = on_sample;
    host->notice = on_notice;
    host->identity = on_identity;
    host->params = on_params;
    host->reject = on_reject;
    param_set_clear(&offline->params);

    if (!options_switch(playback->options, "invert_current", &instance->invert_current, error) ||
        !options_duration(playback->options, "poll_interval", 1, DAY, &host->poll_interval,
                          error) ||
        !driver_open(instance, playback->options, host_keys, error))
        return false;
    driver_restart(instance, offline->now);
    tick(offline);
    return true;
}

bool offline_close(struct offline *offline)
{
    driver_finish(&offline->instance);
    driver_close(&offline->instance);
    for (size_t i = 0; i < COUNT(offline->remarks); i++)
        free(offline->remarks[i]);
    return !offline->failed;
}

static void pass_time(struct offline *offline, int64_t ms)
{
    offline->now += ms;
    offline->position += ms;
}

void offline_advance(struct offline *offline, int64_t position, bool time_of_day)
{
    int64_t start = offline->playback->start_ms;

    if (offline->position == TIME_UNKNOWN) {
        offline->position = position;
        if (start != TIME_UNKNOWN)
            offline->shift = start - position;
        else if (time_of_day)
            offline->shift = 0;
    }

    /* To a driver, a day of silence is as long as any: that bounds its clock, whatever the file. */
    int64_t end = offline->now + MIN(MAX(position - offline->position, 0), DAY);
    for (int i = 0; i < TICKS_PER_GAP_MAX && offline->deadline <= end; i++) {
        pass_time(offline, MAX(offline->deadline - offline->now, 0));
        tick(offline);
    }
    offline->now = end;
    offline->position = position;
}

void offline_bytes(struct offline *offline, const void *bytes, size_t size)
{
    offline->summary->bytes += size;
    driver_feed_bytes(&offline->instance, bytes, size, offline->now);
    tick(offline);
}

void offline_frame(struct offline *offline, const struct can_message *frame)
{
    offline->summary->frames++;
    if (!driver_feed_frame(&offline->instance, frame, offline->now))
        return;
    offline->summary->frames_wanted++;
    tick(offline);
}
