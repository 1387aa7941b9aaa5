/*
 * [notify NAME]: events become incidents, their news becomes messages, and those go through an
 * outbox to a server. All of it runs on the event loop, but for the requests and the file.
 */
#include "daemon/outputs/notify.h"

#include <stdlib.h>
#include <string.h>

#include "api/event_text.h"
#include "core/memory.h"
#include "daemon/outputs/notify/digest.h"
#include "daemon/outputs/notify/message.h"
#include "daemon/outputs/notify/outbox_file.h"
#include "formats/text/json.h"
#include "runtime/alarm_watch.h"
#include "runtime/bank.h"
#include "runtime/event_log.h"
#include "runtime/status.h"

enum {
    PAGE_URL_MAX = 200,
    EARLY_EVENTS_MAX = 1000,
    SAVES_APART = 5 * SECOND, /* while a backlog goes out */
    SAVE_RETRY = MINUTE,
};

struct notifier {
    struct observer observer;
    const struct output_context *context;
    struct channel channel;
    char *page_url; /* or NULL */

    struct incidents incidents;
    struct digest digest;
    int64_t digest_due; /* when to look whether one is */
    struct sender sender;
    struct timer timer;
    json_t *early; /* the events that come before the file has been read; NULL afterwards */
    bool detached, unwanted;
    bool awaits_device; /* to learn whether an alarm from before the start is over */

    int64_t save_due;
    bool save_failing;

    /* A worker has these while `on_disk`. */
    bool on_disk;
    struct task task;
    char *path;
    json_t *loaded;
    struct buffer saving;
    bool disk_ok;
    struct error disk_error;
};

extern const struct output notify_output;

static const struct option_spec notify_keys[] = {
    {"severity", "info|warning|critical", "the least that is sent (warning)"},
    {"gather", "DURATION", "how long the first alarm waits for others to join it (5s)"},
    {"settle", "DURATION", "how long alarms must have been over before you are told (10s)"},
    {"repeat", "DURATION", "of a critical alarm that nobody has acknowledged, or off (30min)"},
    {"page_url", "URL", "the page's address as your phone reaches it, for the links"},
    {"digest", "TIME", "when to send a weekly digest, such as monday 08:00 (off)"},
    {0},
};

static int64_t now_of(const struct notifier *notifier)
{
    return clock_now(notifier->context->services->clock);
}

static int64_t wall_of(const struct notifier *notifier)
{
    const struct clock *clock = notifier->context->services->clock;

    return clock->wall(clock);
}

static struct letterhead letterhead_of(const struct notifier *notifier)
{
    const char *url = notifier->page_url ? notifier->page_url : notifier->context->page_url;

    return (struct letterhead){notifier->channel.remote.site, url[0] ? url : NULL,
                               wall_of(notifier)};
}

/* The bank that a device is a pack of, or else the device. */
static const char *battery_of(const struct registry *registry, const char *name)
{
    for (size_t i = 0; i < registry->count; i++) {
        const struct device *bank = registry->devices[i];

        for (size_t k = 0; k < bank->config->packs.count; k++)
            if (name_equals(bank->config->packs.names[k], name))
                return bank->name;
    }
    return name;
}

/* A link that stays down raises the alarm `silent`, and a bank repeats the flags of its packs. */
static bool is_told_otherwise(const struct registry *registry, const struct event *event)
{
    const struct device *device = registry_find(registry, event->device);

    return event->kind == EVENT_LINK ||
           (device && device->config->packs.count > 0 && bank_repeats(event));
}

/* People see how their own commands went, and a Raspberry Pi's clock steps at every boot. */
static bool is_routine(const struct event *event)
{
    return event->kind == EVENT_PARAMS || event->kind == EVENT_COMMAND ||
           strcmp(event->name, "clock_step") == 0;
}

static bool is_wanted(const struct notifier *notifier, const struct event *event)
{
    /* A channel that fails too would only tell of it when it is old. */
    if (strcmp(event->name, NOTIFY_FAILED_EVENT) == 0 && notifier->sender.failures_in_row > 0)
        return false;
    return (is_routine(event) ? SEVERITY_INFO : event->severity) >=
               notifier->incidents.settings.severity &&
           !is_told_otherwise(notifier->context->registry, event);
}

static bool take(struct notifier *notifier, const json_t *event)
{
    return incidents_take(&notifier->incidents,
                          battery_of(notifier->context->registry, json_text(event, "device")),
                          event, now_of(notifier));
}

static void observe(struct notifier *notifier, const struct event *event)
{
    if (!is_wanted(notifier, event))
        return;

    json_t *json = event_json(event);
    if (notifier->early && json_array_size(notifier->early) < EARLY_EVENTS_MAX)
        json_array_append(notifier->early, json);
    else if (!notifier->early && take(notifier, json))
        timer_set(&notifier->timer, 0);
    json_decref(json);
}

/* An alarm that has ended also comes here when somebody acknowledges it, and may be back by then.
 */
static void on_event(struct observer *observer, const struct event *event)
{
    if (event->kind != EVENT_ALARM || event->end_ms == NOT_YET)
        observe((struct notifier *)observer, event);
}

static void on_alarm(struct observer *observer, const struct event *event)
{
    if (event->end_ms != NOT_YET)
        observe((struct notifier *)observer, event);
}

static void on_renaming(struct observer *observer, const struct device *device, const char *to)
{
    struct notifier *notifier = (struct notifier *)observer;

    incidents_rename(&notifier->incidents, device->name, to);
    if (!notifier->early)
        timer_set(&notifier->timer, 0);
}

static void on_news(void *context, const struct news *news)
{
    struct notifier *notifier = context;
    const struct letterhead letterhead = letterhead_of(notifier);
    const struct device *device = registry_find(notifier->context->registry, news->battery);
    struct device_status status = {0};
    struct news told = *news;

    /* An event holds the worst that there has been, which may be long ago by a reminder. */
    if (device && news->kind == NEWS_REMINDER) {
        device_status_read(device, &status);
        told.present = status.summary;
    }
    outbox_add(&notifier->sender.outbox, message_of_news(&letterhead, &told));
    device_status_free(&status);
}

/* The alarms are in the event log, and the recorder alone knows whether its fault goes on. */
static bool is_open(void *context, const json_t *event)
{
    struct notifier *notifier = context;
    const struct services *services = notifier->context->services;
    const struct active_event *active;
    struct recorder_health health;

    if (strcmp(json_text(event, "name"), STORE_FAULT_EVENT) == 0) {
        recorder_health(services->recorder, &health);
        return health.failing;
    }
    TAILQ_FOREACH (active, &services->events->active, list)
        if ((double)active->event.id == json_double(event, "id"))
            return true;

    /* A kill may have kept the alarm from the database, so only its device can call it over. */
    const struct device *device =
        registry_find(notifier->context->registry, json_text(event, "device"));
    bool unsettled = device && alarm_watch_is_undecided(device->alarms);
    notifier->awaits_device |= unsettled;
    return unsettled;
}

static void end_what_is_over(struct notifier *notifier)
{
    notifier->awaits_device = false;
    incidents_end_unless(&notifier->incidents, is_open, notifier, now_of(notifier),
                         wall_of(notifier));
}

/* The timer fires once the device's alarms have taken the sample too. */
static void on_sample(struct observer *observer, const struct device *device UNUSED)
{
    struct notifier *notifier = (struct notifier *)observer;

    if (notifier->awaits_device)
        timer_set(&notifier->timer, 0);
}

static void advance(void *context, int64_t now);

static void end_task(struct notifier *notifier)
{
    advance(notifier, now_of(notifier));
    notifier->context->task_done(notifier->context->owner);
}

static void on_digest(void *context, const char *days, const char *text)
{
    struct notifier *notifier = context;
    const struct letterhead letterhead = letterhead_of(notifier);
    char *title = xasprintf("The week at %s, %s", letterhead.site, days);

    outbox_add(&notifier->sender.outbox, message_of_text(&letterhead, "digest", title, text));
    free(title);
    notifier->save_due = 0;
    end_task(notifier);
}

static int64_t review_digest(struct notifier *notifier, int64_t now)
{
    int64_t latest_ms = notifier->digest.latest_ms;

    if (now >= notifier->digest_due)
        notifier->digest_due = now + digest_advance(&notifier->digest, wall_of(notifier));
    if (notifier->digest.latest_ms != latest_ms)
        notifier->save_due = now;
    return notifier->digest_due;
}

static void on_disk(struct notifier *notifier, void (*work)(void *), void (*done)(void *))
{
    notifier->on_disk = true;
    notifier->disk_ok = fail(&notifier->disk_error, ERROR_FAILED, "no thread could be started");
    notifier->task = (struct task){work, done, notifier};
    pool_submit(notifier->context->workers, &notifier->task);
}

static void write_file(void *context)
{
    struct notifier *notifier = context;

    notifier->disk_ok = outbox_file_write(notifier->path, &notifier->saving, &notifier->disk_error);
}

static void on_written(void *context)
{
    struct notifier *notifier = context;

    notifier->on_disk = false;
    buffer_free(&notifier->saving);
    if (!notifier->disk_ok && !notifier->save_failing)
        event_log_system(
            notifier->context->services->events, SEVERITY_WARNING, "notify_unsaved",
            "Notifications to %s are sent, but a restart would lose those that wait: %s",
            notifier->context->name, notifier->disk_error.message);
    notifier->save_failing = !notifier->disk_ok;
    if (notifier->save_failing && !notifier->detached)
        notifier->save_due = MIN(notifier->save_due, now_of(notifier) + SAVE_RETRY);
    end_task(notifier);
}

static void save(struct notifier *notifier, int64_t now)
{
    json_t *saved = json_pack("{so sO}", "incidents",
                              incidents_save(&notifier->incidents, now, wall_of(notifier)),
                              "outbox", notifier->sender.outbox.messages);

    if (notifier->digest.zone)
        json_object_set_new(saved, "digest_ms", json_integer(notifier->digest.latest_ms));
    if (!notifier->unwanted)
        json_write(&notifier->saving, saved);
    json_decref(saved);
    notifier->save_due = NEVER;
    on_disk(notifier, write_file, on_written);
}

static void advance(void *context, int64_t now)
{
    struct notifier *notifier = context;
    int64_t deadline = NEVER;

    if (notifier->early)
        return;
    if (!notifier->detached) {
        if (notifier->awaits_device)
            end_what_is_over(notifier);

        int64_t news = incidents_review(&notifier->incidents, now, on_news, notifier);
        int64_t attempt = sender_advance(&notifier->sender, now);
        int64_t digest = review_digest(notifier, now);

        deadline = MIN(MIN(news, attempt), digest);
    }
    if (notifier->incidents.unsaved || (notifier->detached && notifier->save_due != NEVER))
        notifier->save_due = now;
    notifier->incidents.unsaved = false;
    if (!notifier->on_disk && now >= notifier->save_due)
        save(notifier, now);
    if (!notifier->detached)
        timer_set(&notifier->timer, MIN(deadline, notifier->on_disk ? NEVER : notifier->save_due));
}

static void on_attempt_ended(void *context, bool outbox_changed)
{
    struct notifier *notifier = context;
    bool more = json_array_size(notifier->sender.outbox.messages) > 0;

    if (outbox_changed)
        notifier->save_due = MIN(notifier->save_due, now_of(notifier) + (more ? SAVES_APART : 0));
    end_task(notifier);
}

static void read_file(void *context)
{
    struct notifier *notifier = context;

    notifier->disk_ok = outbox_file_read(notifier->path, &notifier->loaded, &notifier->disk_error);
}

/* Alarms may have come or gone while no channel of this name was running. */
static void catch_up(struct notifier *notifier, const json_t *early)
{
    const struct active_event *active;

    for (size_t i = 0; i < json_array_size(early); i++)
        take(notifier, json_array_get(early, i));
    TAILQ_FOREACH (active, &notifier->context->services->events->active, list)
        observe(notifier, &active->event);
    end_what_is_over(notifier);
}

static void on_read(void *context)
{
    struct notifier *notifier = context;
    json_t *early = notifier->early, *message;
    size_t i;

    notifier->on_disk = false;
    if (!notifier->disk_ok)
        event_log_system(notifier->context->services->events, SEVERITY_WARNING, "notify_dropped",
                         "Any notifications that waited for %s are lost: %s",
                         notifier->context->name, notifier->disk_error.message);
    incidents_restore(&notifier->incidents, json_object_get(notifier->loaded, "incidents"),
                      now_of(notifier), wall_of(notifier));
    json_array_foreach (json_object_get(notifier->loaded, "outbox"), i, message)
        outbox_add(&notifier->sender.outbox, json_incref(message));
    notifier->digest.latest_ms = json_integer_value(json_object_get(notifier->loaded, "digest_ms"));
    json_decref(notifier->loaded);

    /* One that was missed waits until the boards have answered and their health has been read. */
    notifier->digest_due = now_of(notifier) + MIN(notifier->incidents.settings.settle, MINUTE);

    notifier->early = NULL;
    catch_up(notifier, early);
    json_decref(early);
    end_task(notifier);
}

static bool read_page_url(struct notifier *notifier, const struct options *options,
                          struct error *error)
{
    const char *url = options_text(options, "page_url", NULL);

    if (!url)
        return true;

    size_t length = strlen(url);
    if ((strncmp(url, "http://", 7) == 0 || strncmp(url, "https://", 8) == 0) &&
        length <= PAGE_URL_MAX && !strpbrk(url, " #?")) {
        notifier->page_url = xasprintf("%s%s", url, url[length - 1] == '/' ? "" : "/");
        return true;
    }
    error_set(error, ERROR_USAGE,
              "expected the page's address, such as http://pi.local:8418, in up to %d bytes",
              PAGE_URL_MAX);
    return options_blame(options, "page_url", error);
}

static bool read_incident_settings(struct incident_settings *settings,
                                   const struct options *options, struct error *error)
{
    bool repeats = !name_equals(options_text(options, "repeat", ""), "off");
    int severity = SEVERITY_WARNING;

    if (!options_choice(options, "severity", severity_names, &severity, error))
        return false;
    *settings =
        (struct incident_settings){(enum severity)severity, .gather = 5 * SECOND,
                                   .settle = 10 * SECOND, .repeat = repeats ? 30 * MINUTE : 0};
    return options_duration(options, "gather", 0, MINUTE, &settings->gather, error) &&
           options_duration(options, "settle", 0, DAY, &settings->settle, error) &&
           (!repeats ||
            options_duration(options, "repeat", SECOND, 7 * DAY, &settings->repeat, error));
}

static void notify_destroy(void *state)
{
    struct notifier *notifier = state;

    sender_close(&notifier->sender);
    incidents_free(&notifier->incidents);
    digest_free(&notifier->digest);
    channel_free(&notifier->channel);
    json_decref(notifier->early);
    free(notifier->page_url);
    free(notifier->path);
    free(notifier);
}

static void *notify_create(const struct options *options, struct error *error)
{
    struct notifier *notifier = xcalloc(1, sizeof *notifier);

    if (channel_read(&notifier->channel, options, notify_keys, error) &&
        read_incident_settings(&notifier->incidents.settings, options, error) &&
        read_page_url(notifier, options, error) && digest_read(&notifier->digest, options, error))
        return notifier;
    notify_destroy(notifier);
    return NULL;
}

static void notify_attach(void *state, const struct output_context *context)
{
    struct notifier *notifier = state;
    struct clock *clock = context->services->clock;

    notifier->context = context;
    notifier->path = xasprintf("%s-notify-%s", context->db_path, context->name);
    notifier->early = json_array();
    notifier->save_due = NEVER;
    notifier->sender = (struct sender){context, &notifier->channel, on_attempt_ended, notifier};
    notifier->digest.context = context;
    notifier->digest.done = on_digest;
    notifier->digest.owner = notifier;
    outbox_open(&notifier->sender.outbox, (uint64_t)wall_of(notifier));
    clock->open_timer(clock, &notifier->timer, advance, notifier);
    notifier->observer = (struct observer){
        .sample = on_sample, .event = on_event, .alarm = on_alarm, .renaming = on_renaming};
    observers_add(context->services->observers, &notifier->observer);
}

static bool notify_start(void *state, struct error *error)
{
    struct notifier *notifier = state;

    on_disk(notifier, read_file, on_read);
    return sender_start(&notifier->sender, error);
}

static void notify_stats(void *state, struct output_stats *stats)
{
    *stats = notifier_stats(state);
}

static void notify_detach(void *state, bool for_good)
{
    struct notifier *notifier = state;
    size_t waiting = json_array_size(notifier->sender.outbox.messages);

    observers_remove(&notifier->observer);
    timer_close(&notifier->timer);
    sender_cancel(&notifier->sender);
    notifier->detached = true;
    notifier->unwanted = for_good;
    notifier->incidents.unsaved |= for_good || !LIST_EMPTY(&notifier->incidents.list);
    if (for_good && waiting > 0)
        event_log_system(notifier->context->services->events, SEVERITY_INFO, "notify_dropped",
                         "[notify %s] has been removed, with the %zu that waited for it",
                         notifier->context->name, waiting);
    advance(notifier, now_of(notifier));
}

static const struct remote *notify_remote(const void *state)
{
    return &((const struct notifier *)state)->channel.remote;
}

static bool notify_is_busy(const void *state)
{
    const struct notifier *notifier = state;

    return notifier->on_disk || notifier->sender.sending || notifier->digest.busy;
}

static const struct key_table key_tables[] = {{channel_keys},
                                              {remote_keys},
                                              {remote_token_keys, "ntfy|webhook|telegram"},
                                              {telegram_keys, "telegram"},
                                              {email_keys, "email"},
                                              {notify_keys},
                                              {0}};

const struct output notify_output = {
    "notify",       notify_create, notify_attach,  notify_start, notify_stats,      notify_detach,
    notify_destroy, notify_remote, notify_is_busy, CHANNELS_MAX, .keys = key_tables};

struct notifier *notifier_at(const struct outputs *outputs, size_t index)
{
    return outputs_state(outputs, &notify_output, index);
}

const char *notifier_name(const struct notifier *notifier)
{
    return notifier->context->name;
}

struct output_stats notifier_stats(const struct notifier *notifier)
{
    struct output_stats stats = notifier->sender.stats;

    stats.waiting = json_array_size(notifier->sender.outbox.messages);
    stats.dropped = notifier->sender.outbox.dropped;
    return stats;
}

bool notifier_test(struct notifier *notifier, test_handler *on_tested, void *tester,
                   struct error *error)
{
    const struct letterhead letterhead = letterhead_of(notifier);

    timer_set(&notifier->timer, 0);
    return sender_test(&notifier->sender, message_of_test(&letterhead, notifier_name(notifier)),
                       on_tested, tester, error);
}

void notifier_abandon_test(struct notifier *notifier)
{
    notifier->sender.on_tested = NULL;
}
