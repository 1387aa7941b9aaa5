/*
 * Puts news into words. A message is a JSON object, since that is how the outbox saves it:
 * {"state", "title", "message", "events"} as a webhook gets them, and "severity", "time", "link",
 * "battery" and "reminder".
 */
#pragma once

#include "daemon/outputs/notify/incidents.h"

enum {
    MESSAGE_TEXT_MAX = 4000, /* bytes: ntfy takes 4096, and Telegram as many with the title */
    MESSAGE_EVENTS_MAX = 24,
};

/* Where and when a message is written. */
struct letterhead {
    const char *site;
    const char *page_url; /* or NULL */
    int64_t time_ms;
};

json_t *message_of_news(const struct letterhead *letterhead, const struct news *news);
json_t *message_of_test(const struct letterhead *letterhead, const char *channel);

/* One without events. The text is cut to fit. */
json_t *message_of_text(const struct letterhead *letterhead, const char *state, const char *title,
                        const char *text);

/* When it was written. */
int64_t message_time(const json_t *message);

/* Its text, to be freed, as it is to be sent at `time_ms`: one that is late says so first. */
char *message_text(const json_t *message, int64_t time_ms);
