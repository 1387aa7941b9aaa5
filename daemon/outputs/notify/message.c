#include "daemon/outputs/notify/message.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "core/memory.h"
#include "core/timestamp.h"
#include "core/utf8.h"
#include "daemon/outputs/notify/trouble.h"
#include "formats/text/json.h"
#include "runtime/alarm_watch.h"
#include "store/write/recorder.h"

enum {
    TITLE_MAX = 200,
    BODY_MAX =
        MESSAGE_TEXT_MAX - TITLE_MAX - 400, /* which leaves room for the link and for being late */
    LINES_MAX = 6,
    LATE = MINUTE,
    CHART_MARGIN = HOUR,
};

struct local_time {
    char text[64];
};

static struct local_time local_time(int64_t time_ms)
{
    struct local_time local = {"an unknown time"};
    time_t seconds = (time_t)(time_ms / SECOND);
    struct tm parts;

    if (time_ms > 0 && localtime_r(&seconds, &parts))
        strftime(local.text, sizeof local.text, "%Y-%m-%d %H:%M:%S %Z", &parts);
    return local;
}

static int64_t time_of(const json_t *json, const char *key)
{
    int64_t time_ms;

    return timestamp_parse(json_text(json, key), &time_ms) ? time_ms : 0;
}

int64_t message_time(const json_t *message)
{
    return time_of(message, "time");
}

static const char *advice_of(const json_t *event)
{
    const char *name = json_text(event, "name");

    if (strcmp(name, STORE_FAULT_EVENT) == 0)
        return "Free some space on the disk, or replace it if it is failing. Alarms still work.";
    if (strcmp(json_text(event, "kind"), "alarm") != 0)
        return json_text(json_object_get(event, "details"), "advice");

    struct event alarm = {.kind = EVENT_ALARM};
    utf8_copy(alarm.name, name);
    utf8_copy(alarm.source, json_text(event, "source"));
    return alarm_advice(&alarm);
}

static void put_event(struct buffer *out, const json_t *event)
{
    const char *device = json_text(event, "device");

    buffer_printf(out, "%s%s%s", device, device[0] ? ": " : "", json_text(event, "message"));
}

/* A warning level says nothing beside its alarm. */
static bool is_outdone(const json_t *events, size_t index)
{
    const json_t *event = json_array_get(events, index);
    const struct trouble trouble = trouble_of(json_text(event, "name"));

    for (size_t i = 0; i < index; i++) {
        const json_t *other = json_array_get(events, i);

        if (json_severity(other) > json_severity(event) &&
            strcmp(json_text(other, "device"), json_text(event, "device")) == 0 &&
            strcmp(trouble_of(json_text(other, "name")).name, trouble.name) == 0)
            return true;
    }
    return false;
}

static void put_list(struct buffer *out, const char *heading, const json_t *events, size_t first)
{
    size_t lines = 0, i;

    for (i = first; i < json_array_size(events) && lines < LINES_MAX; i++) {
        if (is_outdone(events, i))
            continue;
        if (lines++ == 0)
            buffer_printf(out, "\n%s\n", heading);
        buffer_puts(out, "- ");
        put_event(out, json_array_get(events, i));
        buffer_putc(out, '\n');
    }
    if (i < json_array_size(events))
        buffer_printf(out, "- and %zu more\n", json_array_size(events) - i);
}

static bool was_removed(const json_t *event)
{
    return json_is_true(json_object_get(json_object_get(event, "details"), "device_removed"));
}

static void put_times(struct buffer *out, const struct news *news)
{
    const json_t *lead = json_array_get(news->events, 0);
    int64_t start = time_of(lead, "start"), end = time_of(lead, "end");

    if (news->kind == NEWS_NOTICE)
        buffer_printf(out, "At %s.\n", local_time(end).text);
    else if (end == 0)
        buffer_printf(out, "Since %s.\n", local_time(start).text);
    else
        buffer_printf(out, "From %s to %s.\n", local_time(start).text, local_time(end).text);
}

static void put_body(struct buffer *out, const struct letterhead *letterhead,
                     const struct news *news)
{
    const json_t *lead = json_array_get(news->events, 0);

    if (news->kind == NEWS_END)
        buffer_puts(out,
                    was_removed(lead)
                        ? "The device has been removed, so nothing says whether this is over:\n"
                        : "This is over:\n");
    put_event(out, lead);
    buffer_putc(out, '\n');
    if (news->present)
        buffer_printf(out, "Now: %s\n", news->present);
    if (news->kind != NEWS_END && advice_of(lead)[0])
        buffer_printf(out, "%s\n", advice_of(lead));

    buffer_printf(out, "\nSite %s", letterhead->site);
    if (strcmp(news->battery, json_text(lead, "device")) != 0)
        buffer_printf(out, ", bank %s", news->battery);
    buffer_puts(out, ". ");
    put_times(out, news);
    if (news->recurring)
        buffer_printf(
            out, "It keeps coming back, so it will be called over only after %d quiet minutes.\n",
            (int)(INCIDENT_HOLD / MINUTE));
    if (news->kind == NEWS_REMINDER)
        buffer_printf(
            out, "To stop these reminders, acknowledge it on the page or run: bmsctl ack %.0f\n",
            json_double(lead, "id"));
    put_list(out, "Not over:", news->remaining, 0);
    put_list(out, news->kind == NEWS_END ? "Also ended:" : "Also:", news->events, 1);
}

/* Device names need no escaping in a URL. */
static void put_link(struct buffer *out, const char *page_url, const struct news *news)
{
    const json_t *lead = json_array_get(news->events, 0);
    const char *device = json_text(lead, "device");
    int64_t end = time_of(lead, "end");

    if (!device[0]) {
        buffer_printf(out, "%s#/events", page_url);
        return;
    }
    buffer_printf(out, "%s#/device/%s/history?from=%.19sZ", page_url, device,
                  timestamp_text(time_of(lead, "start") - CHART_MARGIN).text);
    if (news->kind == NEWS_END)
        buffer_printf(out, "&to=%.19sZ", timestamp_text(end + CHART_MARGIN / 4).text);
}

static const char *heading_of(const struct news *news)
{
    static const char *const by_severity[] = {"Note", "Warning", "Critical"};

    if (news->kind == NEWS_REMINDER)
        return "Not acknowledged";
    if (news->kind != NEWS_END)
        return by_severity[news->severity];
    if (was_removed(json_array_get(news->events, 0)))
        return "No longer watched";
    return json_array_size(news->remaining) > 0 ? "Partly over" : "Over";
}

/* Whatever a board has said, the title stays one line and the text plain. */
static json_t *make(const struct letterhead *letterhead, const char *state, const char *title,
                    const char *text, const char *link)
{
    char clean[BODY_MAX];
    struct buffer body = {0};

    while (*text && body.length < BODY_MAX) {
        size_t length = strcspn(text, "\n");

        utf8_clean(clean, BODY_MAX - body.length, text, length);
        buffer_printf(&body, "%s\n", clean);
        text += length + (text[length] != '\0');
    }
    if (link && link[0])
        buffer_printf(&body, "\n%s\n", link);
    utf8_clean(clean, TITLE_MAX, title, strlen(title));

    json_t *message = json_pack("{ss ss ss% s[] ss so so}", "state", state, "title", clean,
                                "message", buffer_text(&body), body.length - (body.length > 0),
                                "events", "severity", severity_names[SEVERITY_INFO], "time",
                                json_time(letterhead->time_ms), "link", json_text_or_null(link));
    buffer_free(&body);
    return message;
}

json_t *message_of_text(const struct letterhead *letterhead, const char *state, const char *title,
                        const char *text)
{
    return make(letterhead, state, title, text, letterhead->page_url);
}

json_t *message_of_news(const struct letterhead *letterhead, const struct news *news)
{
    struct buffer title = {0}, body = {0}, link = {0};

    buffer_printf(&title, "%s at %s: ", heading_of(news), letterhead->site);
    put_event(&title, json_array_get(news->events, 0));
    put_body(&body, letterhead, news);
    if (letterhead->page_url)
        put_link(&link, letterhead->page_url, news);

    json_t *message = make(letterhead, news->kind == NEWS_END ? "end" : "start", title.data,
                           body.data, link.data);
    for (size_t i = 0; i < MIN(json_array_size(news->events), MESSAGE_EVENTS_MAX); i++)
        json_array_append_new(json_object_get(message, "events"),
                              json_deep_copy(json_array_get(news->events, i)));
    json_object_set_new(message, "severity", json_string(severity_names[news->severity]));
    json_object_set_new(message, "battery", json_string(news->battery));
    json_object_set_new(message, "reminder", json_boolean(news->kind == NEWS_REMINDER));
    buffer_free(&title);
    buffer_free(&body);
    buffer_free(&link);
    return message;
}

json_t *message_of_test(const struct letterhead *letterhead, const char *channel)
{
    char *title = xasprintf("Test from bmsd at %s", letterhead->site);
    char *text = xasprintf("Notifications to %s work. This test was sent at %s.", channel,
                           local_time(letterhead->time_ms).text);
    json_t *message = message_of_text(letterhead, "test", title, text);

    free(title);
    free(text);
    return message;
}

char *message_text(const json_t *message, int64_t time_ms)
{
    const char *text = json_text(message, "message");

    if (time_ms - message_time(message) < LATE)
        return xstrdup(text);
    return xasprintf("This message is late: it was written at %s.\n\n%s",
                     local_time(message_time(message)).text, text);
}
