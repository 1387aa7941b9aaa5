#include "core/timestamp.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "core/duration.h"
#include "core/units.h"

static bool is_leap(int year)
{
    return year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
}

/* Days from the start of the year 0. */
static int days_before_year(int year)
{
    return 365 * year + (year + 3) / 4 - (year + 99) / 100 + (year + 399) / 400;
}

static int days_before_month(int year, int month)
{
    static const int days[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365};

    return days[month - 1] + (month > 2 && is_leap(year));
}

static struct calendar_date date_of_day(int days)
{
    struct calendar_date date = {.year = days * 400 / days_before_year(400) + 1, .month = 12};

    while (days_before_year(date.year) > days)
        date.year--;
    days -= days_before_year(date.year);
    while (date.month > 1 && days_before_month(date.year, date.month) > days)
        date.month--;
    date.day = days - days_before_month(date.year, date.month) + 1;
    return date;
}

struct calendar_date timestamp_date(int64_t time_ms)
{
    int64_t ms = MIN(MAX(time_ms, TIMESTAMP_MIN), TIMESTAMP_MAX) - TIMESTAMP_MIN;

    return date_of_day((int)(ms / DAY));
}

int64_t timestamp_of_month(int year, int month)
{
    year += (month - 1) / 12;
    month = (month - 1) % 12 + 1;
    return TIMESTAMP_MIN + (days_before_year(year) + days_before_month(year, month)) * DAY;
}

bool timestamp_of_date(int year, int month, int day, int64_t *time_ms)
{
    if (year < 0 || year > 9999 || month < 1 || month > 12 || day < 1 ||
        day > days_before_month(year, month + 1) - days_before_month(year, month))
        return false;

    *time_ms = timestamp_of_month(year, month) + (day - 1) * DAY;
    return true;
}

static char *put_field(char *out, int64_t value, int width, char separator)
{
    for (int i = width - 1; i >= 0; i--, value /= 10)
        out[i] = (char)('0' + value % 10);
    out[width] = separator;
    return out + width + 1;
}

struct timestamp_text timestamp_text(int64_t time_ms)
{
    int64_t ms = MIN(MAX(time_ms, TIMESTAMP_MIN), TIMESTAMP_MAX) - TIMESTAMP_MIN;
    struct calendar_date date = date_of_day((int)(ms / DAY));
    struct timestamp_text result;
    char *out = result.text;

    out = put_field(out, date.year, 4, '-');
    out = put_field(out, date.month, 2, '-');
    out = put_field(out, date.day, 2, 'T');
    out = put_field(out, ms / HOUR % 24, 2, ':');
    out = put_field(out, ms / MINUTE % 60, 2, ':');
    out = put_field(out, ms / SECOND % 60, 2, '.');
    out = put_field(out, ms % SECOND, 3, 'Z');
    *out = '\0';
    return result;
}

static bool take(const char **text, char c)
{
    if (**text != c)
        return false;
    ++*text;
    return true;
}

static bool take_field(const char **text, int width, int *value)
{
    int number = 0;

    for (int i = 0; i < width; i++) {
        char c = (*text)[i];

        if (c < '0' || c > '9')
            return false;
        number = number * 10 + (c - '0');
    }
    *text += width;
    *value = number;
    return true;
}

static bool add_time_of_day(const char **text, int64_t *time_ms)
{
    int hour, minute, second = 0;

    if (!take_field(text, 2, &hour) || !take(text, ':') || !take_field(text, 2, &minute))
        return false;
    if (take(text, ':') && !take_field(text, 2, &second))
        return false;
    *time_ms += hour * HOUR + minute * MINUTE + second * SECOND;
    if (take(text, '.') || take(text, ','))
        for (int64_t place = 100, digit = 0; **text >= '0' && **text <= '9'; place /= 10) {
            digit = *(*text)++ - '0';
            *time_ms += digit * place;
        }
    return hour < 24 && minute < 60 && second <= 60;
}

static bool remove_zone(const char **text, int64_t *time_ms)
{
    int hours, minutes = 0;

    take(text, ' ');
    if (**text == '\0' || take(text, 'Z') || take(text, 'z'))
        return true;

    bool west = take(text, '-');
    if ((!west && !take(text, '+')) || !take_field(text, 2, &hours))
        return false;
    take(text, ':');
    take_field(text, 2, &minutes);
    *time_ms += (west ? 1 : -1) * (hours * HOUR + minutes * MINUTE);
    return hours < 24 && minutes < 60;
}

bool timestamp_parse(const char *text, int64_t *time_ms)
{
    struct calendar_date date;

    if (!take_field(&text, 4, &date.year) || !take(&text, '-') ||
        !take_field(&text, 2, &date.month) || !take(&text, '-') ||
        !take_field(&text, 2, &date.day) ||
        !timestamp_of_date(date.year, date.month, date.day, time_ms))
        return false;
    if (take(&text, 'T') || take(&text, 't') || take(&text, ' '))
        if (!add_time_of_day(&text, time_ms) || !remove_zone(&text, time_ms))
            return false;
    return *text == '\0' && *time_ms >= TIMESTAMP_MIN && *time_ms <= TIMESTAMP_MAX;
}

bool timestamp_parse_zoneless(const char *text, int64_t *time_ms)
{
    const char *clock = text + strnlen(text, strlen("2026-01-01T"));

    return clock[strspn(clock, "0123456789:.,")] == '\0' && timestamp_parse(text, time_ms);
}

/* In a URL's query, the + of an offset arrives as a space unless it was escaped. */
static bool parse_with_lost_plus(const char *text, int64_t *time_ms)
{
    char mended[64];

    if (snprintf(mended, sizeof mended, "%s", text) >= (int)sizeof mended)
        return false;

    char *space = strrchr(mended, ' ');
    if (!space || !strchr(mended, 'T'))
        return false;
    *space = '+';
    return timestamp_parse(mended, time_ms);
}

bool timestamp_parse_bound(const char *text, int64_t present_ms, int64_t *time_ms,
                           struct error *error)
{
    int64_t ago = 0;

    if (strcasecmp(text, "now") == 0 || (*text == '-' && duration_parse(text + 1, &ago, error))) {
        *time_ms = MAX(present_ms - ago, TIMESTAMP_MIN);
        return true;
    }
    return timestamp_parse(text, time_ms) || parse_with_lost_plus(text, time_ms) ||
           fail(error, ERROR_USAGE, "\"%s\" is not a time such as 2026-01-31T12:00:00Z, -2h or now",
                text);
}
