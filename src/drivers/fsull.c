/*
 * The Formula Student BMS of the University of La Laguna: up to nine modules that broadcast one
 * value a frame (see fsull/pack.h), and its master's log (see fsull/log.h). Nothing is ever sent.
 */
#include <stdlib.h>

#include "core/buffer.h"
#include "core/can_id.h"
#include "core/memory.h"
#include "drivers/fsull/log.h"

#define TIMEOUT (5 * SECOND)

enum {
    FRAME_SIZE = 4,
    EXTENDED_SIZE = 5,
    TRUST_MAX = 32,
    MISFIT_COST = 4, /* so a sender is no module if more than a fifth of its frames are unsound */
};

/* All that is forgotten when the link, or a bus that was silent, comes up again. */
struct session {
    struct round round;
    int64_t first_frame, last_frame; /* the first is NEVER until there is one */
    /* Until then, the modules heard so far would pass for the whole pack. */
    bool has_had_round;
    int32_t online; /* in the last sample */
    struct streak {
        unsigned next, length;
    } streaks[FSULL_MODULES_MAX];
    int trust[FSULL_MODULES_MAX];
};

struct fsull {
    struct fsull_pack pack;
    int64_t timeout; /* as given, or 0 */
    struct session session;
    struct fsull_log log;
};

static int64_t timeout_of(const struct fsull *bms)
{
    return bms->timeout ? bms->timeout : TIMEOUT;
}

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    struct fsull *bms = xcalloc(1, sizeof *bms);

    bms->pack.host = host;
    if (fsull_pack_configure(&bms->pack, options, error) &&
        options_duration(options, "timeout", 1, DAY, &bms->timeout, error))
        return bms;
    free(bms);
    return NULL;
}

static void restart(void *state, int64_t now UNUSED)
{
    struct fsull *bms = state;

    bms->session = (struct session){ROUND_START, .first_frame = NEVER};
    fsull_pack_clear(&bms->pack);
    fsull_log_start(&bms->log, &bms->pack, bms->timeout);
}

static void name_missing_modules(const struct fsull *bms)
{
    const struct fsull_pack *pack = &bms->pack;
    struct buffer list = {0};

    for (size_t i = 0; i < pack->count; i++)
        if (bms->session.last_frame >= pack->modules[i].expires)
            buffer_printf(&list, "%s%u (cells %zu to %zu)", list.length ? ", " : "",
                          pack->modules[i].id, i * (size_t)pack->cells + 1,
                          (i + 1) * (size_t)pack->cells);
    driver_notice(pack->host, SEVERITY_WARNING, "silent_modules", "Nothing comes from module %s.",
                  buffer_text(&list));
    buffer_free(&list);
}

/* Modules are judged as of the last frame: when all stop, the pack is stale, not half missing. */
static void publish(struct fsull *bms, int64_t now, bool ending)
{
    struct session *session = &bms->session;
    bool overdue = ending || session->last_frame - session->first_frame >= timeout_of(bms);
    struct sample sample;

    session->has_had_round = true;
    fsull_pack_sample(&bms->pack, session->last_frame, overdue, &sample);

    int32_t online = sample.readings[READING_MODULES_ONLINE];
    if (set_has(&sample.flags, FLAG_MODULE_MISSING) && online != session->online)
        name_missing_modules(bms);
    else if (online == sample.readings[READING_MODULES])
        driver_end_notice(bms->pack.host, "silent_modules");
    if (value_known(list_sum(&sample.lists[LIST_CELLS_V]))) {
        driver_end_notice(bms->pack.host, "no_cell_voltages");
        bms->pack.told_of_low_byte = false;
    }
    session->online = set_has(&sample.flags, FLAG_MODULE_MISSING) ? online : 0;
    round_publish(&session->round, bms->pack.host, &sample, now);
}

/* Others use these identifiers too, but do not count through the positions as a module does. */
static void recognise(struct fsull *bms, const struct fsull_report *report)
{
    struct sample nothing;
    struct streak *streak =
        &bms->session.streaks[fsull_pack_module(&bms->pack, report->id) - bms->pack.modules];

    streak->length = report->position == streak->next ? streak->length + 1 : 1;
    streak->next = report->position + 1;
    if (streak->length == FSULL_CELLS) {
        sample_clear(&nothing); /* the modules heard so far need not be the whole pack */
        bms->pack.host->sample(bms->pack.host, &nothing);
    }
}

static bool read_frame(const struct can_message *frame, struct fsull_report *report)
{
    const uint8_t *data = frame->data;

    *report = (struct fsull_report){frame->id, data[0], data[1], data[2], .balancing = data[3]};
    /* A frame that is merely padded with zeros does not say that the cell is empty. */
    if (report->kind == FSULL_CELL && frame->length >= EXTENDED_SIZE &&
        (frame->length == EXTENDED_SIZE || data[4] != 0)) {
        report->has_high_byte = true;
        report->value |= data[4] << 8;
    }
    return fsull_report_is_sound(report) && data[3] <= 1;
}

static void take_report(struct fsull *bms, const struct fsull_report *report, int64_t now)
{
    struct session *session = &bms->session;
    struct driver_host *host = bms->pack.host;
    const struct heard *place = fsull_pack_place(&bms->pack, report);
    bool waiting = !session->has_had_round;

    if (waiting && place && place->expires != 0)
        publish(bms, now, false);
    fsull_pack_take(&bms->pack, report, now + timeout_of(bms));
    session->first_frame = MIN(session->first_frame, now);
    session->last_frame = now;
    if (waiting && fsull_pack_is_whole(&bms->pack))
        session->has_had_round = true;

    if (session->has_had_round)
        round_news(&session->round, host, now);
    else
        session->round.due = session->first_frame + timeout_of(bms);
}

/* Another protocol on a module's identifier has the odd frame that looks sound. */
static bool is_trusted(struct fsull *bms, struct fsull_module *module, bool sound)
{
    struct session *session = &bms->session;
    int *trust = &session->trust[module - bms->pack.modules];

    *trust = sound ? MIN(*trust + 1, TRUST_MAX) : MAX(*trust - MISFIT_COST, -TRUST_MAX);
    if (*trust == 0 && sound)
        driver_end_notice(bms->pack.host, "other_protocol");
    if (*trust < -MISFIT_COST)
        driver_notice(bms->pack.host, SEVERITY_WARNING, "other_protocol",
                      "Frames on a module's identifier are not a module's, and are left out. "
                      "If another device uses it, name the modules with ids.");
    if (*trust < 0 && !fsull_pack_disown(&bms->pack, module))
        session->round.due = session->first_frame = NEVER;
    return *trust >= 0;
}

static void receive_frame(void *state, const struct can_message *frame, int64_t now)
{
    struct fsull *bms = state;
    struct session *session = &bms->session;
    struct fsull_module *module = fsull_pack_module(&bms->pack, frame->id);
    struct fsull_report report;

    if (frame->extended || !module)
        return;

    bool sound = frame->length >= FRAME_SIZE && read_frame(frame, &report);
    if (!sound)
        bms->pack.host->reject(bms->pack.host,
                               frame->length < FRAME_SIZE ? REJECT_LENGTH : REJECT_FORMAT);
    if (!is_trusted(bms, module, sound) || !sound)
        return;
    if (bms->pack.host->mode == DRIVER_PROBE) {
        recognise(bms, &report);
        return;
    }
    if (session->has_had_round && session->round.due == NEVER &&
        now - session->last_frame >= timeout_of(bms))
        restart(bms, now);
    take_report(bms, &report, now);
}

static void receive_bytes(void *state, const uint8_t *bytes, size_t size, int64_t now UNUSED)
{
    struct fsull *bms = state;

    lines_feed(&bms->log.lines, bytes, size);
}

static int64_t tick(void *state, int64_t now)
{
    struct fsull *bms = state;

    if (now >= bms->session.round.due)
        publish(bms, now, false);
    return bms->session.round.due;
}

static void finish(void *state)
{
    struct fsull *bms = state;

    fsull_log_finish(&bms->log);
    if (bms->session.round.due != NEVER)
        publish(bms, bms->session.last_frame, true);
}

static size_t patterns(const void *state, struct can_pattern wanted[DRIVER_PATTERN_MAX])
{
    const struct fsull *bms = state;

    for (size_t i = 0; i < bms->pack.wanted; i++)
        wanted[i] = (struct can_pattern){bms->pack.modules[i].id, CAN_STANDARD_ID_MAX};
    return bms->pack.wanted;
}

static struct module_layout layout(const void *state)
{
    const struct fsull *bms = state;

    return (struct module_layout){bms->pack.cells, bms->pack.temps};
}

static const struct option_spec options[] = {
    {"modules", "N", "in the pack, with identifiers from 1; by default, up to the highest heard"},
    {"ids", "LIST", "the modules' identifiers, if they are others"},
    {"module_cells", "N", "cells fitted to each module (12)"},
    {"module_temps", "N", "thermistors fitted to each module (36)"},
    {"scale_v", "VOLTS", "of one count of byte 2, for a firmware that scales the voltage to fit"},
    {"offset_v", "VOLTS", "what a byte 2 of 0 then stands for"},
    {"timeout", "DURATION", "until a value is unknown, and a module missing (5 s)"},
    {0},
};

const struct driver fsull_driver = {
    .name = "fsull",
    .summary = "FSULL, the Formula Student BMS of the University of La Laguna",
    .readings = "up to 108 cells and 324 temperatures, balancing; from its log, current and SOC",
    .checked_against = "a document: the board's thesis",
    .medium = MEDIUM_CAN,
    .rates = {1000000},
    .poll_interval = SECOND / 2,
    .options = options,
    .can_listen = true,
    .create = create,
    .destroy = free,
    .restart = restart,
    .receive_bytes = receive_bytes,
    .receive_frame = receive_frame,
    .tick = tick,
    .finish = finish,
    .patterns = patterns,
    .layout = layout,
};
