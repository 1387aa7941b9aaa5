#include "os/zone_rule.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "core/duration.h"
#include "core/timestamp.h"

enum {
    WEEK_DAYS = 7,
    EPOCH_WEEKDAY = 4,
    DAYS_BEFORE_MARCH = 59,
    HOURS_MAX = 167, /* of the time of a change, as RFC 8536 extends it */
};

static bool skip(const char **text, char c)
{
    return **text == c && ++*text;
}

static bool take_number(const char **text, int least, int most, int *number)
{
    char *end;

    if (!isdigit((unsigned char)**text))
        return false;

    long value = strtol(*text, &end, 10);
    *text = end;
    *number = (int)value;
    return value >= least && value <= most;
}

static bool skip_abbreviation(const char **text)
{
    const char *start = *text;

    if (skip(text, '<')) {
        *text += strcspn(*text, ">");
        return skip(text, '>');
    }
    while (isalpha((unsigned char)**text))
        ++*text;
    return *text - start >= 3;
}

static bool take_time(const char **text, int most_hours, int64_t *time)
{
    int sign = !skip(text, '+') && skip(text, '-') ? -1 : 1, hours, minutes = 0, seconds = 0;

    if (!take_number(text, 0, most_hours, &hours) ||
        (skip(text, ':') && !take_number(text, 0, 59, &minutes)) ||
        (skip(text, ':') && !take_number(text, 0, 59, &seconds)))
        return false;
    *time = sign * (hours * HOUR + minutes * MINUTE + seconds * SECOND);
    return true;
}

/* POSIX counts westwards. */
static bool take_offset(const char **text, int64_t *offset)
{
    if (!take_time(text, 23, offset))
        return false;
    *offset = -*offset;
    return true;
}

static bool take_day(const char **text, struct clock_change *change)
{
    if (skip(text, 'M'))
        return take_number(text, 1, 12, &change->month) && skip(text, '.') &&
               take_number(text, 1, 5, &change->week) && skip(text, '.') &&
               take_number(text, 0, WEEK_DAYS - 1, &change->day);
    change->form = skip(text, 'J') ? CHANGE_BY_DATE : CHANGE_BY_COUNT;
    return take_number(text, change->form == CHANGE_BY_DATE, 365, &change->day);
}

static bool take_change(const char **text, struct clock_change *change)
{
    *change = (struct clock_change){CHANGE_BY_WEEKDAY, .time = 2 * HOUR};
    return skip(text, ',') && take_day(text, change) &&
           (!skip(text, '/') || take_time(text, HOURS_MAX, &change->time));
}

bool zone_rule_parse(struct zone_rule *rule, const char *text)
{
    *rule = (struct zone_rule){0};
    if (!skip_abbreviation(&text) || !take_offset(&text, &rule->standard))
        return false;
    rule->summer = rule->standard + (*text ? HOUR : 0);
    return !*text ||
           (skip_abbreviation(&text) && (*text == ',' || take_offset(&text, &rule->summer)) &&
            take_change(&text, &rule->start) && take_change(&text, &rule->end) && !*text);
}

static int64_t midnight_of(const struct clock_change *change, int year)
{
    if (change->form == CHANGE_BY_COUNT)
        return timestamp_of_month(year, 1) + change->day * DAY;
    if (change->form == CHANGE_BY_DATE)
        return change->day > DAYS_BEFORE_MARCH
                   ? timestamp_of_month(year, 3) + (change->day - DAYS_BEFORE_MARCH - 1) * DAY
                   : timestamp_of_month(year, 1) + (change->day - 1) * DAY;

    int64_t first = timestamp_of_month(year, change->month);
    int64_t weekday = (first / DAY + EPOCH_WEEKDAY) % WEEK_DAYS;
    int64_t days = (change->day - weekday + WEEK_DAYS) % WEEK_DAYS;
    int64_t midnight = first + (days + (int64_t)WEEK_DAYS * (change->week - 1)) * DAY;

    return midnight < timestamp_of_month(year, change->month + 1) ? midnight
                                                                  : midnight - WEEK_DAYS * DAY;
}

int64_t zone_rule_offset(const struct zone_rule *rule, int64_t time_ms)
{
    if (rule->summer == rule->standard)
        return rule->standard;

    int year = timestamp_date(time_ms + rule->standard).year;
    int64_t start = midnight_of(&rule->start, year) + rule->start.time - rule->standard;
    int64_t end = midnight_of(&rule->end, year) + rule->end.time - rule->summer;
    bool is_summer =
        start < end ? time_ms >= start && time_ms < end : time_ms >= start || time_ms < end;

    return is_summer ? rule->summer : rule->standard;
}
