#include "formats/text/dates.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "core/decimal.h"
#include "core/duration.h"
#include "core/timestamp.h"
#include "formats/text/reader.h"

enum {
    MONTHS = 12,
    DATE_PARTS = 3,
    DATE_TEXT_MAX = 64,
    DAY_NUMBER_OF_2000 = 36526,
    DAY_NUMBER_OF_2050 = 54789,
    CENTURY_PIVOT = 69, /* as in POSIX, 69 is 1969 and 68 is 2068 */
};

/* A number, or a month's name, which has no digits. */
struct part {
    int value;
    int digits;
};

bool date_order_option(const struct options *flags, enum date_order *order, struct error *error)
{
    static const char *const names[] = {"dmy", "mdy", NULL};
    int choice = DATE_ORDER_UNKNOWN;
    bool ok = options_choice(flags, "date-order", names, &choice, error);

    *order = (enum date_order)choice;
    return ok;
}

/* The size of the number tells its unit, for any time from 1973 to 5138. */
static bool parse_epoch(const char *text, int64_t *time_ms)
{
    const int64_t earliest = INT64_C(100000000000), latest = 1000 * earliest;
    int64_t whole;

    if (decimal_parse(text, 0, &whole, NULL) > DECIMAL_ROUNDED || whole < earliest / SECOND)
        return false;
    if (whole < earliest)
        return decimal_parse(text, 3, time_ms, NULL) <= DECIMAL_ROUNDED;
    for (*time_ms = whole; *time_ms >= latest;)
        *time_ms /= 1000;
    return true;
}

static bool take_number(const char **text, struct part *part)
{
    *part = (struct part){0};
    for (; isdigit((unsigned char)**text) && part->digits < 4; part->digits++)
        part->value = part->value * 10 + (*(*text)++ - '0');
    return part->digits > 0 && !isdigit((unsigned char)**text);
}

static bool take_month_name(const char **text, struct part *part)
{
    static const char *const names[MONTHS] = {"january",   "february", "march",    "april",
                                              "may",       "june",     "july",     "august",
                                              "september", "october",  "november", "december"};
    size_t length = 0;

    while (isalpha((unsigned char)(*text)[length]))
        length++;
    for (int month = 0; length >= 3 && month < MONTHS; month++) {
        if (strncasecmp(*text, names[month], length) == 0) {
            *part = (struct part){.value = month + 1};
            *text += length;
            return true;
        }
    }
    return false;
}

static bool take_date(const char **text, struct part parts[DATE_PARTS])
{
    for (int i = 0; i < DATE_PARTS; i++) {
        if (i > 0)
            *text += strspn(*text, "/.-, ");
        if (!take_month_name(text, &parts[i]) && !take_number(text, &parts[i]))
            return false;
    }
    return parts[2].digits > 0;
}

/* Reads what follows the date by respelling it as a time on the first day of 1970. */
static bool parse_time_of_day(const char *text, int64_t *ms)
{
    char iso[DATE_TEXT_MAX];
    struct part hour;

    *ms = 0;
    text += strspn(text, " ,T_");
    if (*text == '\0')
        return true;
    if (!take_number(&text, &hour))
        return false;

    int length = (int)strspn(text, "0123456789:.,");
    const char *zone = text + length + strspn(text + length, " ");
    bool afternoon = strncasecmp(zone, "PM", 2) == 0;
    if (afternoon || strncasecmp(zone, "AM", 2) == 0) {
        if (hour.value > 12)
            return false;
        hour.value = hour.value % 12 + (afternoon ? 12 : 0);
        zone += 2 + strspn(zone + 2, " ");
    }
    if (strncasecmp(zone, "UTC", 3) == 0 || strncasecmp(zone, "GMT", 3) == 0)
        zone += 3;
    length = snprintf(iso, sizeof iso, "1970-01-01T%02d%.*s%s", hour.value, length, text, zone);
    return length < (int)sizeof iso && timestamp_parse(iso, ms);
}

/* The order that a date ending in its year has to be in, whatever the rest of the file does. */
static enum date_order evident_order(const struct part parts[DATE_PARTS], bool dotted)
{
    if (parts[0].digits == 0 || parts[1].value > MONTHS)
        return DATE_MONTH_FIRST;
    if (parts[1].digits == 0 || parts[0].value > MONTHS || dotted)
        return DATE_DAY_FIRST;
    return DATE_ORDER_UNKNOWN;
}

static int full_year(struct part year)
{
    if (year.digits > 2)
        return year.value;
    return year.value + (year.value < CENTURY_PIVOT ? 2000 : 1900);
}

bool date_is_day_number(double number)
{
    return number >= DAY_NUMBER_OF_2000 && number < DAY_NUMBER_OF_2050;
}

static bool refuse(const char *text, struct error *error)
{
    int64_t number;

    if (decimal_parse(text, 0, &number, NULL) <= DECIMAL_ROUNDED &&
        date_is_day_number((double)number))
        return fail(error, ERROR_INPUT,
                    "%s is not a date: if it is a spreadsheet's day number, format the column as a "
                    "date and time; if it counts seconds, name the column time_s",
                    text);
    return fail(error, ERROR_INPUT, "\"%s\" is not a date and time such as 2026-01-31T12:00:00Z",
                text);
}

static bool year_last(const char *text, const struct part parts[DATE_PARTS], enum date_order *order,
                      int64_t *midnight, struct error *error)
{
    if (*order == DATE_ORDER_UNKNOWN)
        *order = evident_order(parts, text[parts[0].digits] == '.');
    if (*order == DATE_ORDER_UNKNOWN && parts[0].value != parts[1].value)
        return fail(error, ERROR_INPUT,
                    "\"%s\" could have the day or the month first: give --date-order dmy or mdy",
                    text);

    bool month_first = parts[0].digits == 0 || (parts[1].digits > 0 && *order == DATE_MONTH_FIRST);
    return timestamp_of_date(full_year(parts[2]), parts[!month_first].value,
                             parts[month_first].value, midnight) ||
           fail(error, ERROR_INPUT, "\"%s\" is not a date with the %s first (see --date-order)",
                text, month_first ? "month" : "day");
}

static bool parse(const char *text, enum date_order *order, int64_t *time_ms, struct error *error)
{
    struct part parts[DATE_PARTS];
    const char *rest = text;
    int64_t time_of_day;

    if (timestamp_parse(text, time_ms) || parse_epoch(text, time_ms))
        return true;
    if (!take_date(&rest, parts) || !parse_time_of_day(rest, &time_of_day))
        return refuse(text, error);
    if (parts[0].digits <= 2) {
        if (!year_last(text, parts, order, time_ms, error))
            return false;
    } else if (!timestamp_of_date(parts[0].value, parts[1].value, parts[2].value, time_ms)) {
        return refuse(text, error);
    }
    *time_ms += time_of_day;
    return (*time_ms >= TIMESTAMP_MIN && *time_ms <= TIMESTAMP_MAX) || refuse(text, error);
}

bool date_parse(const char *text, enum date_order *order, int64_t *time_ms, struct error *error)
{
    char plain[DATE_TEXT_MAX];

    if (parse(text, order, time_ms, error))
        return true;
    if (strlen(text) >= sizeof plain)
        return false;

    /* Some locales put a no-break space before "PM". */
    text_plain(memcpy(plain, text, strlen(text) + 1));
    return parse(plain, order, time_ms, error);
}
