#include "protocol/instance.h"

#include "core/can_id.h"
#include "core/plausible.h"

/* clang-format off */
#define HOST struct driver_host *host UNUSED
static void no_params(HOST, const struct param_set *set UNUSED) {}
static void no_identity(HOST, const char *key UNUSED, const char *bytes UNUSED,
                        size_t size UNUSED) {}
static void no_notice_end(HOST, const char *name UNUSED)
{
}

static void no_notice(HOST, enum severity severity UNUSED, const char *name UNUSED,
                      const char *message UNUSED) {}
static void no_reject(HOST, enum reject reason UNUSED) {}
static void no_done(HOST, const struct outcome *outcome UNUSED) {}
static void no_bytes(HOST, const void *bytes UNUSED, size_t size UNUSED) {}
static void no_frame(HOST, const struct can_message *frame UNUSED) {}
static bool grant_line(HOST) { return true; }
static void no_release(HOST) {}
/* clang-format on */

static void complete_sample(struct driver_host *host, struct sample *sample)
{
    const struct driver_instance *instance = (struct driver_instance *)host;
    enum placeholder placeholder = sample_drop_placeholders(sample);

    if (placeholder != PLACEHOLDER_NONE)
        host->reject(host, REJECT_IMPLAUSIBLE);
    if (placeholder == PLACEHOLDER_WHOLE)
        return;
    if (instance->invert_current)
        sample_invert_current(sample);
    sample_derive(sample);
    if (instance->take_sample)
        instance->take_sample(instance->owner, sample);
}

static void set_patterns(struct driver_host *host, const struct can_pattern *patterns, size_t count)
{
    struct driver_instance *instance = (struct driver_instance *)host;
    bool changed = count != instance->pattern_count;

    for (size_t i = 0; i < count; i++) {
        struct can_pattern *old = &instance->patterns[i];

        changed |= old->id != patterns[i].id || old->mask != patterns[i].mask ||
                   old->extended != patterns[i].extended;
        *old = patterns[i];
    }
    instance->pattern_count = count;
    if (changed && instance->patterns_changed)
        instance->patterns_changed(instance->owner);
}

struct driver_instance driver_instance(const struct driver *driver, enum driver_mode mode)
{
    const struct driver_host host = {
        .mode = mode,
        .read_only = mode != DRIVER_LIVE,
        .poll_interval = driver->poll_interval,
        .carries_secrets = driver->carries_secrets,
        .sample = complete_sample,
        .params = no_params,
        .identity = no_identity,
        .notice = no_notice,
        .notice_ended = no_notice_end,
        .reject = no_reject,
        .done = no_done,
        .redacted = no_bytes,
        .send_bytes = no_bytes,
        .send_frame = no_frame,
        .set_patterns = set_patterns,
        .claim_line = grant_line,
        .release_line = no_release,
    };

    return (struct driver_instance){.host = host, .driver = driver};
}

void *driver_owner(const struct driver_host *host)
{
    return ((const struct driver_instance *)host)->owner;
}

bool driver_open(struct driver_instance *instance, const struct options *options,
                 const struct option_spec *host_keys, struct error *error)
{
    static const struct option_spec none[] = {{0}};
    const struct driver *driver = instance->driver;
    const struct option_spec *tables[] = {host_keys ? host_keys : none, driver->options, NULL};

    if (!options_check(options, tables, error) ||
        !(instance->state = driver->create(options, &instance->host, error)))
        return false;
    if (driver->patterns)
        instance->pattern_count = driver->patterns(instance->state, instance->patterns);
    return true;
}

void driver_close(struct driver_instance *instance)
{
    if (instance->state)
        instance->driver->destroy(instance->state);
    instance->state = NULL;
}

void driver_restart(struct driver_instance *instance, int64_t now)
{
    instance->driver->restart(instance->state, now);
}

void driver_feed_bytes(struct driver_instance *instance, const void *bytes, size_t size,
                       int64_t now)
{
    instance->driver->receive_bytes(instance->state, bytes, size, now);
}

bool driver_feed_frame(struct driver_instance *instance, const struct can_message *frame,
                       int64_t now)
{
    if (!can_patterns_pass(instance->patterns, instance->pattern_count, frame))
        return false;
    instance->driver->receive_frame(instance->state, frame, now);
    return true;
}

int64_t driver_tick(struct driver_instance *instance, int64_t now)
{
    return instance->driver->tick ? instance->driver->tick(instance->state, now) : NEVER;
}

void driver_finish(struct driver_instance *instance)
{
    if (instance->driver->finish)
        instance->driver->finish(instance->state);
}

const struct param_table *driver_params(const struct driver_instance *instance)
{
    static const struct param_table empty;
    const struct driver *driver = instance->driver;

    return driver->param_table ? driver->param_table(instance->state) : &empty;
}
