#include "sim/rig.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/names.h"
#include "core/units.h"
#include "core/utf8.h"
#include "formats/text/reader.h"
#include "os/clock.h"
#include "os/timer.h"
#include "sim/emulator.h"
#include "sim/faults.h"

enum {
    BOARDS_MAX = 128,
    LISTENER_LINE_MAX = 1024,
};

static const char blanks[] = " \t";

/* The emulators' keys for a board's place on a shared link. A list of values makes a board each. */
static const char *const place_keys[] = {"node", "address"};

const struct option_spec rig_options[] = {
    {"link", "LINK", "a serial port, a CAN link, tcp://HOST:PORT, or a path for a symlink"},
    {"rate", "BIT/S", "of a real link; or the only one that the emulated SLCAN adapter hears"},
    {"interval", "TIME", "between the frames of a board that talks unasked"},
    {"fault", "NAME", "a fault that is on from the start"},
    {0},
};

enum control {
    CONTROL_SET,
    CONTROL_UNSET,
    CONTROL_FAULT,
    CONTROL_COUNT,
};

const struct option_spec rig_controls[] = {
    [CONTROL_SET] = {"set", "NAME VALUE", "hold a channel at a value, or a flag on or off"},
    [CONTROL_UNSET] = {"unset", "NAME", "let it go"},
    [CONTROL_FAULT] = {"fault", "NAME on|off", "switch a fault"},
    [CONTROL_COUNT] = {"count", NULL, "say how many samples and CAN frames were sent, and damaged"},
    {0},
};

struct board {
    struct emulator_host host;
    struct rig *rig;
    char *place; /* its node or address as the user gave it, or "" */
    void *state;
    struct faults faults;
    struct timer timer;
    bool held; /* its recording waits for the far end */
    uint64_t samples_sent, measurements_seen;
};

struct rig {
    const struct emulator *emulator;
    struct port *port;
    rig_listener *listener;
    void *context;
    bool replaying; /* until the end has been announced */
    size_t board_count;
    struct board boards[BOARDS_MAX];
};

static void announce(struct rig *rig, const char *what, const char *detail)
{
    char *text = xasprintf("%s%s", what, detail), line[LISTENER_LINE_MAX];

    utf8_copy(line, text);
    if (rig->listener)
        rig->listener(rig->context, line);
    free(text);
}

static void announce_end_of_replay(struct rig *rig)
{
    const char *failure = NULL;

    if (!rig->replaying || !port_is_ready(rig->port))
        return;
    for (size_t i = 0; i < rig->board_count; i++)
        if (!pack_replay_ended(rig->boards[i].host.pack, &failure))
            return;
    rig->replaying = false;
    announce(rig, failure ? "replay failed: " : "replay ended", failure ? failure : "");
}

static void tick(void *context, int64_t now)
{
    struct board *board = context;
    struct rig *rig = board->rig;

    board->held = rig->replaying && !port_is_ready(rig->port);
    if (!board->held && rig->emulator->tick)
        timer_set(&board->timer, rig->emulator->tick(board->state, now));
    announce_end_of_replay(rig);
}

static void on_ready(void *context)
{
    struct rig *rig = context;

    for (size_t i = 0; i < rig->board_count; i++)
        if (rig->boards[i].held)
            timer_set(&rig->boards[i].timer, 0);
    announce_end_of_replay(rig);
}

static void on_down(void *context, const char *reason)
{
    announce(context, "link down: ", reason);
}

/* It is the adapter that echoes, so there is one echo however many boards have the fault. */
static bool echoes(const struct rig *rig)
{
    for (size_t i = 0; i < rig->board_count; i++)
        if (rig->boards[i].faults.on[FAULT_ECHO])
            return true;
    return false;
}

static void on_bytes(void *context, const uint8_t *bytes, size_t size)
{
    struct rig *rig = context;
    int64_t now = monotonic_ms();

    if (echoes(rig))
        port_send_bytes(rig->port, bytes, size);
    for (size_t i = 0; i < rig->board_count && rig->emulator->receive_bytes; i++) {
        rig->emulator->receive_bytes(rig->boards[i].state, bytes, size, now);
        tick(&rig->boards[i], now);
    }
}

static void on_frame(void *context, const struct can_message *frame)
{
    struct rig *rig = context;
    int64_t now = monotonic_ms();

    if (echoes(rig))
        port_send_frame(rig->port, frame);
    for (size_t i = 0; i < rig->board_count && rig->emulator->receive_frame; i++) {
        rig->emulator->receive_frame(rig->boards[i].state, frame, now);
        tick(&rig->boards[i], now);
    }
}

/* A measurement counts as sent with the first thing that its board says after it. */
static void count_sample(struct board *board)
{
    uint64_t measurements = pack_measurements(board->host.pack);

    if (measurements != board->measurements_seen && !board->faults.on[FAULT_SILENCE])
        board->samples_sent++;
    board->measurements_seen = measurements;
}

static void send_bytes(struct emulator_host *host, const void *bytes, size_t size)
{
    struct board *board = (struct board *)host;

    count_sample(board);
    faults_send_bytes(&board->faults, board->rig->port, bytes, size);
}

static void send_frame(struct emulator_host *host, const struct can_message *frame)
{
    struct board *board = (struct board *)host;

    count_sample(board);
    faults_send_frame(&board->faults, board->rig->port, frame);
}

static void written(struct emulator_host *host, const char *what)
{
    announce(((struct board *)host)->rig, "write ", what);
}

static bool switch_fault(struct board *board, const char *name, const char *state,
                         struct error *error)
{
    enum fault fault;

    if (!fault_find(name, &fault, error) || !switch_parse(state, &board->faults.on[fault], error))
        return false;
    board->host.ignore_writes = board->faults.on[FAULT_IGNORE_WRITE];
    return true;
}

static bool add_board(struct rig *rig, sd_event *loop, const char *place,
                      const struct options *options, struct error *error)
{
    const struct emulator *emulator = rig->emulator;
    struct pack_spec spec = emulator->pack;

    if (rig->board_count == BOARDS_MAX)
        return fail(error, ERROR_LIMIT, "one link takes at most %d boards", BOARDS_MAX);
    if (emulator->choose_pack && !emulator->choose_pack(options, &spec, error))
        return false;

    spec.serial = rig->board_count++;
    struct board *board = &rig->boards[spec.serial];
    *board = (struct board){
        .host = {.interval = emulator->interval > 0 ? emulator->interval : SECOND,
                 .send_bytes = send_bytes,
                 .send_frame = send_frame,
                 .written = written},
        .rig = rig,
        .place = xstrdup(place),
        .faults.random = {spec.serial},
    };
    timer_open(&board->timer, loop, tick, board);
    timer_set(&board->timer, 0);

    size_t cursor = 0;
    for (const char *name; (name = options_next(options, "fault", &cursor));)
        if (!switch_fault(board, name, "on", error))
            return false;
    if (!options_duration(options, "interval", 1, DAY, &board->host.interval, error))
        return false;
    board->host.pack = pack_create(&spec, options, error);
    if (board->host.pack)
        board->state = emulator->create(options, &board->host, error);
    return board->state != NULL;
}

static struct board *find_board(struct rig *rig, const char *place)
{
    for (size_t i = 0; i < rig->board_count; i++)
        if (name_equals(rig->boards[i].place, place))
            return &rig->boards[i];
    return NULL;
}

static bool add_board_at(struct rig *rig, sd_event *loop, const char *key, const char *place,
                         const struct options *options, struct error *error)
{
    struct options own = {0};

    if (find_board(rig, place))
        return fail(error, ERROR_USAGE, "%s: %s is given twice", key, place);
    options_add_all(&own, options);
    options_add(&own, key, place, NULL);

    bool ok = add_board(rig, loop, place, &own, error);
    options_free(&own);
    return ok;
}

static bool add_boards(struct rig *rig, sd_event *loop, const struct options *options,
                       struct error *error)
{
    for (size_t i = 0; i < COUNT(place_keys); i++) {
        const char *given = options_text(options, place_keys[i], NULL);
        if (!given)
            continue;

        char *list = xstrdup(given), *rest = list;
        bool ok = true;
        while (ok && rest)
            ok = add_board_at(rig, loop, place_keys[i], text_trim(strsep(&rest, ",")), options,
                              error);
        free(list);
        return ok;
    }
    return add_board(rig, loop, "", options, error);
}

static bool assemble(struct rig *rig, sd_event *loop, const struct options *options,
                     struct error *error)
{
    static const struct port_handler handler = {on_bytes, on_frame, on_ready, on_down};
    const struct option_spec *keys[] = {rig_options, pack_options, rig->emulator->options, NULL};
    struct port_settings settings = {
        .link = options_text(options, "link", NULL),
        .medium = rig->emulator->medium,
        .rate = rig->emulator->rate,
        .lossless = options_text(options, "replay", NULL) != NULL,
    };

    if (!options_check(options, keys, error) ||
        !options_integer(options, "rate", 1, INT32_MAX, &settings.rate, error))
        return false;
    if (options_text(options, "rate", NULL))
        settings.bus_rate = settings.rate;
    rig->replaying = settings.lossless;
    rig->port = port_open(loop, &settings, &handler, rig, error);
    return rig->port && add_boards(rig, loop, options, error);
}

struct rig *rig_open(sd_event *loop, const char *emulator, const struct options *options,
                     rig_listener *listener, void *context, struct error *error)
{
    const struct emulator *found = emulator_find(emulator, error);
    if (!found)
        return NULL;

    struct rig *rig = xcalloc(1, sizeof *rig);
    rig->emulator = found;
    rig->listener = listener;
    rig->context = context;
    if (assemble(rig, loop, options, error))
        return rig;
    rig_close(rig);
    return NULL;
}

void rig_close(struct rig *rig)
{
    if (!rig)
        return;
    for (struct board *board = rig->boards; board < rig->boards + rig->board_count; board++) {
        if (board->state)
            rig->emulator->destroy(board->state);
        pack_destroy(board->host.pack);
        timer_close(&board->timer);
        free(board->place);
    }
    port_close(rig->port);
    free(rig);
}

const char *rig_address(const struct rig *rig)
{
    return port_address(rig->port);
}

/* Cuts the first word off a line that has no blanks at its ends. */
static char *take_word(char **line)
{
    char *word = *line, *end = word + strcspn(word, blanks);

    *line = end + strspn(end, blanks);
    *end = '\0';
    return word;
}

static bool find_control(const struct option_spec *controls, struct spelling *spelling,
                         size_t *index)
{
    for (*index = 0; controls && controls[*index].name; ++*index) {
        if (name_equals(spelling->typed, controls[*index].name))
            return true;
        spelling_offer(spelling, controls[*index].name);
    }
    return false;
}

static void announce_counts(const struct board *board)
{
    char counts[96];

    snprintf(counts, sizeof counts, "%" PRIu64 " samples, %" PRIu64 " frames, %" PRIu64 " damaged",
             board->samples_sent, board->faults.frames_sent, board->faults.damaged);
    announce(board->rig, "sent ", counts);
}

static bool work_common_control(struct board *board, enum control control, char *rest,
                                struct error *error)
{
    const char *name = take_word(&rest);

    if (control == CONTROL_COUNT) {
        announce_counts(board);
        return true;
    }
    if (*name == '\0' || (*rest == '\0') != (control == CONTROL_UNSET))
        return fail(error, ERROR_USAGE, "usage: %s %s", rig_controls[control].name,
                    rig_controls[control].value);
    if (control == CONTROL_FAULT)
        return switch_fault(board, name, rest, error);
    return pack_override(board->host.pack, name, control == CONTROL_SET ? rest : NULL, error);
}

static bool work_control(struct board *board, const char *line, struct error *error)
{
    const struct emulator *emulator = board->rig->emulator;
    char *copy = xstrdup(line), *rest = copy;
    struct spelling spelling = {.typed = take_word(&rest)};
    int64_t now = monotonic_ms();
    size_t index;
    bool ok = false;

    if (find_control(rig_controls, &spelling, &index))
        ok = work_common_control(board, index, rest, error);
    else if (find_control(emulator->controls, &spelling, &index))
        ok = emulator->control(board->state, index, rest, now, error);
    else
        spelling_report(&spelling, "control", error);
    free(copy);
    tick(board, now);
    return ok;
}

bool rig_control(struct rig *rig, const char *line, struct error *error)
{
    char *copy = xstrdup(line), *rest = text_trim(copy);
    bool ok = true;

    if (*rest == '@') {
        const char *place = take_word(&rest) + 1;
        struct board *board = find_board(rig, place);

        ok = board ? work_control(board, rest, error)
                   : fail(error, ERROR_USAGE, "no board has the node or address \"%s\"", place);
    } else {
        for (size_t i = 0; ok && i < rig->board_count; i++)
            ok = work_control(&rig->boards[i], rest, error);
    }
    free(copy);
    return ok;
}
