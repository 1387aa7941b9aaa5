/* Dates as spreadsheets and testers spell them. One without a zone is taken to be in UTC. */
#pragma once

#include <stdint.h>

#include "core/options.h"

enum date_order {
    DATE_DAY_FIRST,
    DATE_MONTH_FIRST,
    DATE_ORDER_UNKNOWN,
};

/* For the table of flags of a command that reads dates. Messages point at it by this name. */
#define FLAG_DATE_ORDER                                                                            \
    {                                                                                              \
        "date-order", "dmy|mdy", "how to read a date such as 01/02/2026"                           \
    }

/* What --date-order says; DATE_ORDER_UNKNOWN without it. */
bool date_order_option(const struct options *flags, enum date_order *order, struct error *error);

/*
 * Reads ISO 8601; 2026/01/31, 31.01.2026, 31/01/2026, 1/31/2026, 31 Jan 2026 or Jan 31, 2026, with
 * a time of 24 or 12 hours; or Unix time since 1973 in s, ms, us or ns. Keep *order for a whole
 * file: a date that shows the order sets it, and one that depends on it fails while it is unknown.
 */
bool date_parse(const char *text, enum date_order *order, int64_t *time_ms, struct error *error);

/* Whether a spreadsheet that has lost a date's format might have left this count of days. */
bool date_is_day_number(double number);
