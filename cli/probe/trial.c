#include "cli/probe/trial.h"

#include <stdlib.h>
#include <string.h>

#include "core/can_id.h"
#include "core/memory.h"
#include "core/utf8.h"
#include "os/clock.h"

static struct trial *trial_of(struct driver_host *host)
{
    return (struct trial *)host;
}

static void on_sample(struct driver_host *host, struct sample *sample)
{
    sample_derive(sample);
    sample_copy(&trial_of(host)->sample, sample);
    trial_of(host)->matched = true;
}

static void on_identity(struct driver_host *host, const char *key, const char *bytes, size_t size)
{
    struct options *identity = &trial_of(host)->identity;
    char text[128];

    utf8_clean(text, sizeof text, bytes, size);
    if (!options_text(identity, key, NULL))
        options_add(identity, key, text, NULL);
}

static bool may_ask(struct driver_host *host)
{
    trial_of(host)->asks = true;
    return trial_of(host)->link != NULL;
}

static void send_bytes(struct driver_host *host, const void *bytes, size_t size)
{
    struct trial *trial = trial_of(host);

    if (!may_ask(host))
        return;
    trial->asked_at = MIN(trial->asked_at, monotonic_ms());
    buffer_append(&trial->echo, bytes, size);
    link_send_bytes(trial->link, bytes, size);
}

static void send_frame(struct driver_host *host, const struct can_message *frame)
{
    struct trial *trial = trial_of(host);

    if (!may_ask(host))
        return;
    trial->asked_at = MIN(trial->asked_at, monotonic_ms());
    link_send_frame(trial->link, frame);
}

struct trial *trial_open(const struct driver *driver, const struct options *options,
                         struct link *link, struct error *error)
{
    struct trial *trial = xcalloc(1, sizeof *trial);
    struct driver_host *host = &trial->host;

    *host = driver_host_default(driver, DRIVER_PROBE);
    host->sample = on_sample;
    host->identity = on_identity;
    host->claim_line = may_ask;
    host->send_bytes = send_bytes;
    host->send_frame = send_frame;
    if (link)
        host->poll_interval = HOUR;
    trial->driver = driver;
    trial->link = link;
    trial->asked_at = NEVER;
    trial->state = driver_create(driver, options, NULL, host, error);
    if (!trial->state) {
        free(trial);
        return NULL;
    }

    if (driver->patterns)
        trial->pattern_count = driver->patterns(trial->state, trial->patterns);
    driver->restart(trial->state, monotonic_ms());
    trial_tick(trial);
    return trial;
}

void trial_close(struct trial *trial)
{
    trial->driver->destroy(trial->state);
    buffer_free(&trial->echo);
    options_free(&trial->identity);
    free(trial);
}

void trial_tick(struct trial *trial)
{
    trial->deadline = driver_tick(trial->driver, trial->state, monotonic_ms());
}

void trial_bytes(struct trial *trial, const uint8_t *bytes, size_t size)
{
    if (size <= trial->echo.length && memcmp(bytes, trial->echo.data, size) == 0)
        buffer_consume(&trial->echo, size);
    else
        trial->heard = true;
    trial->driver->receive_bytes(trial->state, bytes, size, monotonic_ms());
    trial_tick(trial);
}

void trial_frame(struct trial *trial, const struct can_message *frame)
{
    if (!can_patterns_pass(trial->patterns, trial->pattern_count, frame))
        return;
    trial->heard = true;
    trial->driver->receive_frame(trial->state, frame, monotonic_ms());
    trial_tick(trial);
}
