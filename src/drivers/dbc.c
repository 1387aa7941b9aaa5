/*
 * Any BMS that broadcasts on CAN, from its DBC file and a mapping of signals to readings. Each
 * mapped value has a slot and ages by itself, since one page of a multiplexed message can stop
 * while the others go on. Nothing is ever sent.
 */
#include <stdlib.h>
#include <string.h>

#include "core/can_id.h"
#include "core/memory.h"
#include "core/names.h"
#include "drivers/dbc/mapping.h"
#include "formats/text/resource.h"
#include "protocol/rounds.h"

#define TIMEOUT_MIN (5 * SECOND)

enum {
    CYCLES_MISSED_MAX = 3,
    PLACEHOLDER_BITS_MIN = 8,
    FULL_PCT = 100 * 1000,
};

/* A mapped message. */
struct mapped_message {
    uint32_t key; /* without the bits that id_mask leaves out */
    const struct dbc_message *message;
    const struct binding *bindings, *bindings_end;
    int64_t timeout;
};

struct held_value {
    struct heard heard;
    bool raised; /* since the last sample, so that a flag of one frame is not missed */
};

struct dbc_board {
    struct driver_host *host;
    struct dbc dbc;
    struct mapping mapping;
    struct mapped_message *routes; /* by key */
    size_t route_count;
    int id_mask;
    int cells, temps; /* how many of the mapped ones are fitted */
    int64_t timeout;  /* 0 to go by each message's cycle */

    struct held_value *slots;
    int64_t last_expiry;
    struct round round;
    int64_t last_frame;
};

static uint32_t key_of(const struct dbc_board *board, uint32_t id, bool extended)
{
    return dbc_key(extended ? id & (uint32_t)board->id_mask : id, extended);
}

static int compare_routes(const void *left, const void *right)
{
    const struct mapped_message *a = left, *b = right;

    return (a->key > b->key) - (a->key < b->key);
}

static bool names_no_value(const char *name)
{
    static const char *const names[] = {"SNA", "N/A", "not available", "not_available", "invalid"};

    for (size_t i = 0; name && i < COUNT(names); i++)
        if (name_equals(name, names[i]))
            return true;
    return false;
}

/* All ones is CAN's custom for "not available", but a percentage may well use its whole range. */
static bool is_placeholder(const struct binding *binding, struct map_target target, uint64_t bits,
                           int32_t value)
{
    const struct dbc_signal *signal = binding->signal;

    if (binding->rule->has_placeholders)
        return condition_holds(&binding->rule->unknown, dbc_raw(signal, bits)) ||
               condition_holds(&binding->rule->unknown, (int64_t)bits);
    if (names_no_value(dbc_value_name(signal, bits)))
        return true;
    if (signal->is_signed || signal->bits < PLACEHOLDER_BITS_MIN || map_target_is_switch(target) ||
        bits != UINT64_MAX >> (64 - signal->bits))
        return false;
    return strcmp(map_target_unit(target), "%") != 0 || value > FULL_PCT + FULL_PCT / 1000;
}

static bool passes(struct dbc_reader *reader, const struct dbc_signal *signal,
                   const struct condition *condition)
{
    uint64_t bits;

    return !signal || (dbc_extract(reader, signal, &bits) &&
                       condition_holds(condition, dbc_raw(signal, bits)));
}

static int32_t value_of_bits(const struct binding *binding, struct map_target target, uint64_t bits)
{
    const struct dbc_signal *signal = binding->signal;
    int32_t value;

    if (binding->bit >= 0)
        value = (int32_t)(bits >> binding->bit & 1);
    else if (map_target_is_switch(target))
        value = condition_holds(&binding->rule->on, dbc_raw(signal, bits));
    else
        value = map_target_value(target, scale_apply(binding->scale, dbc_value(signal, bits)));
    return is_placeholder(binding, target, bits, value) ? VALUE_UNKNOWN : value;
}

/* False if the frame has no index, or one that is past the end of the list. */
static bool find_slot(struct dbc_reader *reader, const struct binding *binding, size_t *slot)
{
    const struct rule *rule = binding->rule;
    uint64_t item = binding->item, index;

    if (binding->index) {
        if (!dbc_extract(reader, binding->index, &index))
            return false;
        item += MIN(index - (uint64_t)rule->index_from, SLOTS_MAX) * (uint64_t)rule->stride;
    }
    *slot = rule->first_slot + (size_t)item;
    return item < rule->slot_count;
}

static void take_signal(struct dbc_board *board, struct dbc_reader *reader,
                        const struct mapped_message *route, const struct binding *binding,
                        uint64_t bits)
{
    const struct rule *rule = binding->rule;
    size_t at;

    if (!passes(reader, binding->when, &rule->when) || !find_slot(reader, binding, &at))
        return;

    struct held_value *slot = &board->slots[at];
    struct map_target target = board->mapping.slots[at];
    slot->heard.value = passes(reader, binding->valid, &rule->valid)
                            ? value_of_bits(binding, target, bits)
                            : VALUE_UNKNOWN;
    slot->heard.expires = board->last_frame + (rule->timeout ? rule->timeout : route->timeout);
    slot->raised |= target.kind == MAP_FLAG && slot->heard.value == 1;
    board->last_expiry = MAX(board->last_expiry, slot->heard.expires);
    round_news(&board->round, board->host, board->last_frame);
}

static void restart(void *state, int64_t now UNUSED)
{
    struct dbc_board *board = state;

    memset(board->slots, 0, board->mapping.slot_count * sizeof *board->slots);
    board->last_expiry = 0;
    board->round = ROUND_START;
}

static void receive_frame(void *state, const struct can_message *frame, int64_t now)
{
    struct dbc_board *board = state;
    const struct mapped_message *route =
        bsearch(&(struct mapped_message){key_of(board, frame->id, frame->extended)}, board->routes,
                board->route_count, sizeof *route, compare_routes);
    struct dbc_reader reader = {frame};
    uint64_t bits;

    if (!route)
        return;
    if (frame->length < route->message->size)
        board->host->reject(board->host, REJECT_LENGTH); /* the signals that fit still count */

    /* When a silent board comes back, the cells that it has yet to send have not gone missing. */
    if (board->last_expiry != 0 && now >= board->last_expiry && board->round.due == NEVER)
        restart(board, now);
    board->last_frame = now;
    for (const struct binding *binding = route->bindings; binding < route->bindings_end; binding++)
        if (dbc_extract(&reader, binding->signal, &bits))
            take_signal(board, &reader, route, binding, bits);
}

static bool is_fitted(const struct dbc_board *board, struct map_target target)
{
    if (target.kind == MAP_LIST && target.id == LIST_AUX_V)
        return true;

    bool is_probe = target.kind == MAP_LIST && target.id == LIST_TEMPS_C;
    return target.number <= (size_t)(is_probe ? board->temps : board->cells);
}

/* Values are judged as of the last frame: a board that has stopped is stale, not half missing. */
static void publish(struct dbc_board *board, int64_t now)
{
    bool has_cells = false, lost_cells = false;
    struct sample sample;

    sample_clear(&sample);
    for (size_t i = 0; i < board->mapping.slot_count; i++) {
        struct map_target target = board->mapping.slots[i];
        struct held_value *slot = &board->slots[i];

        if (!is_fitted(board, target))
            continue;
        map_target_put(target, slot->raised ? 1 : heard_value(&slot->heard, board->last_frame),
                       &sample);
        slot->raised = false;
        if (target.kind == MAP_LIST && target.id == LIST_CELLS_V) {
            has_cells = true;
            lost_cells |= heard_is_lost(&slot->heard, board->last_frame);
        }
    }
    if (lost_cells || (has_cells && sample.flags.presence == SET_ABSENT))
        set_put(&sample.flags, FLAG_MODULE_MISSING, lost_cells);
    round_publish(&board->round, board->host, &sample, now);
}

static int64_t tick(void *state, int64_t now)
{
    struct dbc_board *board = state;

    if (now >= board->round.due)
        publish(board, now);
    return board->round.due;
}

static void finish(void *state)
{
    struct dbc_board *board = state;

    if (board->round.due != NEVER)
        publish(board, board->last_frame);
}

static size_t patterns(const void *state, struct can_pattern wanted[DRIVER_PATTERN_MAX])
{
    const struct dbc_board *board = state;

    if (board->route_count > DRIVER_PATTERN_MAX)
        return 0;
    for (size_t i = 0; i < board->route_count; i++) {
        const struct dbc_message *message = board->routes[i].message;
        int mask = message->extended ? board->id_mask : CAN_STANDARD_ID_MAX;

        wanted[i] = (struct can_pattern){message->id, (uint32_t)mask, message->extended};
    }
    return board->route_count;
}

static bool make_routes(struct dbc_board *board, struct error *error)
{
    const struct binding *binding = board->mapping.bindings;
    const struct binding *end = binding + board->mapping.binding_count;

    while (binding < end) {
        const struct dbc_message *message = binding->message;
        int64_t usual = MAX(TIMEOUT_MIN, CYCLES_MISSED_MAX * message->cycle_ms);
        struct mapped_message route = {key_of(board, message->id, message->extended), message,
                                       binding, .timeout = board->timeout ? board->timeout : usual};

        while (binding < end && binding->message == message)
            binding++;
        route.bindings_end = binding;
        board->routes = grow_array(board->routes, board->route_count, sizeof route);
        board->routes[board->route_count++] = route;
    }

    struct mapped_message *routes = board->routes;
    qsort(routes, board->route_count, sizeof *routes, compare_routes);
    for (size_t i = 1; i < board->route_count; i++)
        if (routes[i].key == routes[i - 1].key)
            return fail(error, ERROR_USAGE, "it makes %s and %s alike", routes[i - 1].message->name,
                        routes[i].message->name);
    return true;
}

static bool load_files(struct dbc_board *board, const struct options *options, struct error *error)
{
    char *path = options_path(options, "dbc");
    bool loaded = path ? dbc_load(&board->dbc, path, error)
                       : fail(error, ERROR_USAGE, "give the path of the board's DBC file");

    free(path);
    if (!loaded)
        return options_blame(options, "dbc", error);
    return mapping_read(&board->mapping, &board->dbc,
                        resource_open_option("mappings", options, "mapping", error), error);
}

static void destroy(void *state)
{
    struct dbc_board *board = state;

    mapping_free(&board->mapping);
    dbc_free(&board->dbc);
    free(board->routes);
    free(board->slots);
    free(board);
}

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    struct dbc_board *board = xcalloc(1, sizeof *board);

    *board = (struct dbc_board){host, .id_mask = CAN_EXTENDED_ID_MAX, .cells = LIST_MAX,
                                .temps = LIST_MAX};
    if (options_integer(options, "cells", 1, LIST_MAX, &board->cells, error) &&
        options_integer(options, "temps", 0, LIST_MAX, &board->temps, error) &&
        options_integer(options, "id_mask", 1, CAN_EXTENDED_ID_MAX, &board->id_mask, error) &&
        options_duration(options, "timeout", 1, DAY, &board->timeout, error) &&
        load_files(board, options, error) &&
        (make_routes(board, error) || options_blame(options, "id_mask", error))) {
        board->slots = xcalloc(board->mapping.slot_count, sizeof *board->slots);
        return board;
    }
    destroy(board);
    return NULL;
}

static const struct option_spec options[] = {
    {"dbc", "FILE", "the DBC file that describes the board's messages"},
    {"mapping", "FILE", "which signals are which readings: a file of yours, or foxbms"},
    {"cells", "N", "how many of the mapped cells are fitted (all)"},
    {"temps", "N", "how many of the mapped temperatures are fitted (all)"},
    {"timeout", "DURATION", "until a value is unknown (three cycles, and at least 5 s)"},
    {"id_mask", "MASK", "the bits of 29-bit identifiers that count; 0x03FFFF00 for J1939"},
    {0},
};

const struct driver dbc_driver = {
    .name = "dbc",
    .summary = "any BMS that broadcasts on CAN, from its DBC file and a mapping",
    .readings = "whatever its mapping names",
    .checked_against = "five public DBC files, and canmatrix on random frames",
    .medium = MEDIUM_CAN,
    .rates = {500000, 250000, 1000000},
    .poll_interval = SECOND / 2,
    .options = options,
    .can_listen = true,
    .create = create,
    .destroy = destroy,
    .restart = restart,
    .receive_frame = receive_frame,
    .tick = tick,
    .finish = finish,
    .patterns = patterns,
};
