#include "drivers/fsull/log.h"

#include <string.h>
#include <strings.h>

#include "core/decimal.h"
#include "core/plausible.h"
#include "formats/text/reader.h"
#include "protocol/fields.h"

enum {
    REPORT_FIELDS = 4,
    SOC_DECIMALS = MILLI_DECIMALS + 2, /* from a fraction to per cent */
    ROUNDS_KEPT = 2,
};

static int64_t timeout_of(const struct fsull_log *log)
{
    size_t modules = log->repeated ? log->pack->count : log->pack->wanted;
    int64_t frames = (int64_t)modules * FSULL_ROUND_FRAMES;

    return log->timeout ? log->timeout : ROUNDS_KEPT * frames * FSULL_LOOP_TIME;
}

static void close_record(struct fsull_log *log)
{
    struct fsull_pack *pack = log->pack;
    struct sample sample;

    if (!log->open)
        return;
    log->open = false;
    fsull_pack_sample(pack, log->time, log->time >= timeout_of(log), &sample);
    sample.time_ms = log->time;
    sample.balancing = (struct set){SET_ABSENT};
    sample.readings[READING_CURRENT_A] = log->current;
    sample.readings[READING_SOC_PCT] = log->soc;
    if (!log->repeated && pack->count < pack->wanted)
        sample.readings[READING_PACK_V] = VALUE_UNKNOWN; /* more modules may follow */
    pack->host->sample(pack->host, &sample);
}

static bool parse_report(const char *line, struct fsull_report *report)
{
    int64_t fields[REPORT_FIELDS];
    bool whole = true;

    for (size_t i = 0; i < REPORT_FIELDS; i++) {
        enum decimal_result result = decimal_parse(line, 0, &fields[i], &line);

        if (!whole || result > DECIMAL_ROUNDED || fields[i] < 0 || fields[i] > UINT16_MAX)
            return false;
        whole = result == DECIMAL_EXACT;
    }
    *report = (struct fsull_report){
        .id = (uint32_t)fields[0],
        .kind = (unsigned)fields[1],
        .position = (unsigned)fields[2],
        .value = whole ? (int)fields[3] : -1,
        .has_high_byte = fields[3] > UINT8_MAX,
    };
    return *line == '\0';
}

static void open_record(struct fsull_log *log, const char *line)
{
    struct fsull_pack *pack = log->pack;
    struct fsull_report report;

    close_record(log);
    if (!parse_report(line, &report)) {
        pack->host->reject(pack->host, REJECT_FORMAT);
        return;
    }
    log->time += log->started ? FSULL_LOOP_TIME : 0;
    log->started = log->open = true;
    log->current = log->soc = VALUE_UNKNOWN;
    if (!fsull_report_is_sound(&report) || !fsull_pack_module(pack, report.id)) {
        pack->host->reject(pack->host, REJECT_UNEXPECTED);
        return;
    }

    const struct heard *place = fsull_pack_place(pack, &report);
    log->repeated |= place && place->expires != 0;
    fsull_pack_take(pack, &report, log->time + timeout_of(log));
}

/* The master prints whatever its arithmetic gives, "nan" too. */
static int32_t number_of(const char *line, int decimals)
{
    const char *rest;
    int64_t number;

    return decimal_parse(line, decimals, &number, &rest) <= DECIMAL_ROUNDED && *rest == ' '
               ? value_of(number)
               : VALUE_UNKNOWN;
}

static void take_line(void *state, char *line)
{
    struct fsull_log *log = state;
    const char *unit = strrchr(line = text_trim(line), ' ');

    if (unit && strcasecmp(unit, " A") == 0) {
        int32_t discharge = number_of(line, MILLI_DECIMALS);

        log->current = value_known(discharge) ? value_of(-(int64_t)discharge) : VALUE_UNKNOWN;
    } else if (unit && strcasecmp(unit, " soc") == 0) {
        int32_t soc = number_of(line, SOC_DECIMALS);

        log->soc = plausible_value((struct channel){READING_SOC_PCT}, soc);
        if (!log->open && log->started)
            log->time += FSULL_LOOP_TIME; /* the turn of a record whose first line was damaged */
        close_record(log);
    } else if (*line) {
        open_record(log, line);
    }
}

void fsull_log_start(struct fsull_log *log, struct fsull_pack *pack, int64_t timeout)
{
    *log = (struct fsull_log){{pack->host, take_line, log}, pack, timeout};
}

void fsull_log_finish(struct fsull_log *log)
{
    lines_flush(&log->lines);
    close_record(log);
}
