#include "runtime/probe/trial.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/utf8.h"

static void on_sample(void *owner, struct sample *sample)
{
    struct trial *trial = owner;

    sample_copy(&trial->sample, sample);
    trial->samples++;
}

static void on_reject(struct driver_host *host, enum reject reason)
{
    struct trial *trial = driver_owner(host);

    trial->disappointed |= reason != REJECT_ECHO;
    trial->has_waited_in_vain |=
        reason == REJECT_TIMEOUT && trial->heard && trial->requests == trial->heard_after;
    trial->puzzled |= reason == REJECT_NOISE || reason == REJECT_LENGTH ||
                      reason == REJECT_CHECKSUM || reason == REJECT_UNEXPECTED;
}

static void on_identity(struct driver_host *host, const char *key, const char *bytes, size_t size)
{
    struct trial *trial = driver_owner(host);
    char text[128];

    utf8_clean(text, sizeof text, bytes, size);
    if (!options_text(&trial->identity, key, NULL))
        options_add(&trial->identity, key, text, NULL);
}

static bool may_ask(struct driver_host *host)
{
    struct trial *trial = driver_owner(host);

    trial->asks = true;
    return trial->member != NULL;
}

static void count_request(struct trial *trial)
{
    trial->last_request = trial->now;
    trial->requests++;
}

static void send_bytes(struct driver_host *host, const void *bytes, size_t size)
{
    struct trial *trial = driver_owner(host);

    if (!may_ask(host))
        return;
    count_request(trial);
    buffer_append(&trial->echo, bytes, size);
    bus_send_bytes(trial->member, bytes, size);
}

static void send_frame(struct driver_host *host, const struct can_message *frame)
{
    struct trial *trial = driver_owner(host);

    if (!may_ask(host))
        return;
    count_request(trial);
    bus_send_frame(trial->member, frame);
}

struct trial *trial_open(const struct driver *driver, const struct options *options,
                         struct bus_member *member, int64_t now, struct error *error)
{
    static const struct option_spec host_keys[] = {{"listen_only"}, {0}};
    struct trial *trial = xcalloc(1, sizeof *trial);
    struct driver_host *host = &trial->instance.host;

    trial->instance = driver_instance(driver, DRIVER_PROBE);
    trial->instance.owner = trial;
    trial->instance.take_sample = on_sample;
    host->identity = on_identity;
    host->reject = on_reject;
    host->claim_line = may_ask;
    host->send_bytes = send_bytes;
    host->send_frame = send_frame;
    if (member)
        host->poll_interval = HOUR;
    trial->member = member;
    trial->now = now;
    options_add_all(&trial->options, options);
    if (!options_switch(options, "listen_only", &host->listen_only, error) ||
        !driver_open(&trial->instance, options, driver->can_listen ? host_keys : NULL, error)) {
        trial_close(trial);
        return NULL;
    }
    driver_restart(&trial->instance, now);
    trial_tick(trial, now);
    return trial;
}

void trial_close(struct trial *trial)
{
    driver_close(&trial->instance);
    buffer_free(&trial->echo);
    options_free(&trial->options);
    options_free(&trial->identity);
    free(trial);
}

void trial_skip_pause(struct trial *trial, int64_t silence)
{
    if (trial->requests == 0 && trial->deadline != NEVER) {
        trial->lead = MIN(trial->deadline - trial->now, silence);
        trial_tick(trial, trial->now);
    }
}

bool trial_hears_master(const struct trial *trial)
{
    const struct driver_instance *instance = &trial->instance;

    return instance->driver->hears_master && instance->driver->hears_master(instance->state);
}

void trial_tick(struct trial *trial, int64_t now)
{
    trial->now = now;

    int64_t deadline = driver_tick(&trial->instance, now + trial->lead);
    trial->deadline = deadline == NEVER ? NEVER : deadline - trial->lead;
}

static void hear(struct trial *trial)
{
    if (!trial->heard && trial->requests > 0) {
        trial->heard_after = trial->requests;
        trial->latency = trial->now - trial->last_request;
    }
    trial->heard = true;
    trial->heard_at = trial->now;
}

void trial_bytes(struct trial *trial, const uint8_t *bytes, size_t size, int64_t now)
{
    trial->now = now;
    if (size <= trial->echo.length && memcmp(bytes, trial->echo.data, size) == 0)
        buffer_consume(&trial->echo, size);
    else
        hear(trial);
    driver_feed_bytes(&trial->instance, bytes, size, now + trial->lead);
    trial_tick(trial, now);
}

void trial_frame(struct trial *trial, const struct can_message *frame, int64_t now)
{
    trial->now = now;
    if (driver_feed_frame(&trial->instance, frame, now + trial->lead)) {
        hear(trial);
        trial_tick(trial, now);
    }
}
