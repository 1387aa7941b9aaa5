#include "sim/simulator.h"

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

const struct option_spec simulator_options[] = {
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

const struct option_spec simulator_controls[] = {
    [CONTROL_SET] = {"set", "NAME VALUE", "hold a channel at a value, or a flag on or off"},
    [CONTROL_UNSET] = {"unset", "NAME", "let it go"},
    [CONTROL_FAULT] = {"fault", "NAME on|off", "switch a fault"},
    [CONTROL_COUNT] = {"count", NULL, "say how many samples and CAN frames were sent, and damaged"},
    {0},
};

struct hosted_board {
    struct emulator_host host;
    struct simulator *simulator;
    char *place; /* its node or address as the user gave it, or "" */
    void *state;
    struct faults faults;
    struct timer timer;
    bool held; /* its recording waits for the far end */
    uint64_t samples_sent, measurements_seen;
};

struct simulator {
    const struct emulator *emulator;
    struct port *port;
    simulator_listener *listener;
    void *context;
    bool replaying; /* until the end has been announced */
    size_t board_count;
    struct hosted_board boards[BOARDS_MAX];
};

static void announce(struct simulator *simulator, const char *what, const char *detail)
{
    char *text = xasprintf("%s%s", what, detail), line[LISTENER_LINE_MAX];

    utf8_copy(line, text);
    if (simulator->listener)
        simulator->listener(simulator->context, line);
    free(text);
}

static void announce_end_of_replay(struct simulator *simulator)
{
    const char *failure = NULL;

    if (!simulator->replaying || !port_is_ready(simulator->port))
        return;
    for (size_t i = 0; i < simulator->board_count; i++)
        if (!pack_replay_ended(simulator->boards[i].host.pack, &failure))
            return;
    simulator->replaying = false;
    announce(simulator, failure ? "replay failed: " : "replay ended", failure ? failure : "");
}

static void tick(void *context, int64_t now)
{
    struct hosted_board *board = context;
    struct simulator *simulator = board->simulator;

    board->held = simulator->replaying && !port_is_ready(simulator->port);
    if (!board->held && simulator->emulator->tick)
        timer_set(&board->timer, simulator->emulator->tick(board->state, now));
    announce_end_of_replay(simulator);
}

static void on_ready(void *context)
{
    struct simulator *simulator = context;

    for (size_t i = 0; i < simulator->board_count; i++)
        if (simulator->boards[i].held)
            timer_set(&simulator->boards[i].timer, 0);
    announce_end_of_replay(simulator);
}

static void on_down(void *context, const char *reason)
{
    announce(context, "link down: ", reason);
}

/* It is the adapter that echoes, so there is one echo however many boards have the fault. */
static bool echoes(const struct simulator *simulator)
{
    for (size_t i = 0; i < simulator->board_count; i++)
        if (simulator->boards[i].faults.on[FAULT_ECHO])
            return true;
    return false;
}

static void on_bytes(void *context, const uint8_t *bytes, size_t size)
{
    struct simulator *simulator = context;
    int64_t now = monotonic_ms();

    if (echoes(simulator))
        port_send_bytes(simulator->port, bytes, size);
    for (size_t i = 0; i < simulator->board_count && simulator->emulator->receive_bytes; i++) {
        simulator->emulator->receive_bytes(simulator->boards[i].state, bytes, size, now);
        tick(&simulator->boards[i], now);
    }
}

static void on_frame(void *context, const struct can_message *frame)
{
    struct simulator *simulator = context;
    int64_t now = monotonic_ms();

    if (echoes(simulator))
        port_send_frame(simulator->port, frame);
    for (size_t i = 0; i < simulator->board_count && simulator->emulator->receive_frame; i++) {
        simulator->emulator->receive_frame(simulator->boards[i].state, frame, now);
        tick(&simulator->boards[i], now);
    }
}

/* A measurement counts as sent with the first thing that its board says after it. */
static void count_sample(struct hosted_board *board)
{
    uint64_t measurements = pack_measurements(board->host.pack);

    if (measurements != board->measurements_seen && !board->faults.on[FAULT_SILENCE])
        board->samples_sent++;
    board->measurements_seen = measurements;
}

static void send_bytes(struct emulator_host *host, const void *bytes, size_t size)
{
    struct hosted_board *board = (struct hosted_board *)host;

    count_sample(board);
    faults_send_bytes(&board->faults, board->simulator->port, bytes, size);
}

static void send_frame(struct emulator_host *host, const struct can_message *frame)
{
    struct hosted_board *board = (struct hosted_board *)host;

    count_sample(board);
    faults_send_frame(&board->faults, board->simulator->port, frame);
}

static void written(struct emulator_host *host, const char *what)
{
    announce(((struct hosted_board *)host)->simulator, "write ", what);
}

static bool switch_fault(struct hosted_board *board, const char *name, const char *state,
                         struct error *error)
{
    enum fault fault;

    if (!fault_find(name, &fault, error) || !switch_parse(state, &board->faults.on[fault], error))
        return false;
    board->host.ignore_writes = board->faults.on[FAULT_IGNORE_WRITE];
    return true;
}

static bool add_board(struct simulator *simulator, sd_event *loop, const char *place,
                      const struct options *options, struct error *error)
{
    const struct emulator *emulator = simulator->emulator;
    struct pack_spec spec = emulator->pack;

    if (simulator->board_count == BOARDS_MAX)
        return fail(error, ERROR_LIMIT, "one link takes at most %d boards", BOARDS_MAX);
    if (emulator->choose_pack && !emulator->choose_pack(options, &spec, error))
        return false;

    spec.serial = simulator->board_count++;
    struct hosted_board *board = &simulator->boards[spec.serial];
    *board = (struct hosted_board){
        .host = {.interval = emulator->interval > 0 ? emulator->interval : SECOND,
                 .send_bytes = send_bytes,
                 .send_frame = send_frame,
                 .written = written},
        .simulator = simulator,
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

static struct hosted_board *find_board(struct simulator *simulator, const char *place)
{
    for (size_t i = 0; i < simulator->board_count; i++)
        if (name_equals(simulator->boards[i].place, place))
            return &simulator->boards[i];
    return NULL;
}

static bool add_board_at(struct simulator *simulator, sd_event *loop, const char *key,
                         const char *place, const struct options *options, struct error *error)
{
    struct options own = {0};

    if (find_board(simulator, place))
        return fail(error, ERROR_USAGE, "%s: %s is given twice", key, place);
    options_add_all(&own, options);
    options_add(&own, key, place, NULL);

    bool ok = add_board(simulator, loop, place, &own, error);
    options_free(&own);
    return ok;
}

static bool add_boards(struct simulator *simulator, sd_event *loop, const struct options *options,
                       struct error *error)
{
    for (size_t i = 0; i < COUNT(place_keys); i++) {
        const char *given = options_text(options, place_keys[i], NULL);
        if (!given)
            continue;

        char *list = xstrdup(given), *rest = list;
        bool ok = true;
        while (ok && rest)
            ok = add_board_at(simulator, loop, place_keys[i], text_trim(strsep(&rest, ",")),
                              options, error);
        free(list);
        return ok;
    }
    return add_board(simulator, loop, "", options, error);
}

static bool assemble(struct simulator *simulator, sd_event *loop, const struct options *options,
                     struct error *error)
{
    static const struct port_handler handler = {on_bytes, on_frame, on_ready, on_down};
    const struct option_spec *keys[] = {simulator_options, pack_options,
                                        simulator->emulator->options, NULL};
    struct port_settings settings = {
        .link = options_text(options, "link", NULL),
        .medium = simulator->emulator->medium,
        .rate = simulator->emulator->rate,
        .lossless = options_text(options, "replay", NULL) != NULL,
    };

    if (!options_check(options, keys, error) ||
        !options_integer(options, "rate", 1, INT32_MAX, &settings.rate, error))
        return false;
    if (options_text(options, "rate", NULL))
        settings.bus_rate = settings.rate;
    simulator->replaying = settings.lossless;
    simulator->port = port_open(loop, &settings, &handler, simulator, error);
    return simulator->port && add_boards(simulator, loop, options, error);
}

struct simulator *simulator_open(sd_event *loop, const char *emulator,
                                 const struct options *options, simulator_listener *listener,
                                 void *context, struct error *error)
{
    const struct emulator *found = emulator_find(emulator, error);
    if (!found)
        return NULL;

    struct simulator *simulator = xcalloc(1, sizeof *simulator);
    simulator->emulator = found;
    simulator->listener = listener;
    simulator->context = context;
    if (assemble(simulator, loop, options, error))
        return simulator;
    simulator_close(simulator);
    return NULL;
}

void simulator_close(struct simulator *simulator)
{
    if (!simulator)
        return;
    for (struct hosted_board *board = simulator->boards;
         board < simulator->boards + simulator->board_count; board++) {
        if (board->state)
            simulator->emulator->destroy(board->state);
        pack_destroy(board->host.pack);
        timer_close(&board->timer);
        free(board->place);
    }
    port_close(simulator->port);
    free(simulator);
}

const char *simulator_address(const struct simulator *simulator)
{
    return port_address(simulator->port);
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

static void announce_counts(const struct hosted_board *board)
{
    char counts[96];

    snprintf(counts, sizeof counts, "%" PRIu64 " samples, %" PRIu64 " frames, %" PRIu64 " damaged",
             board->samples_sent, board->faults.frames_sent, board->faults.damaged);
    announce(board->simulator, "sent ", counts);
}

static bool work_common_control(struct hosted_board *board, enum control control, char *rest,
                                struct error *error)
{
    const char *name = take_word(&rest);

    if (control == CONTROL_COUNT) {
        announce_counts(board);
        return true;
    }
    if (*name == '\0' || (*rest == '\0') != (control == CONTROL_UNSET))
        return fail(error, ERROR_USAGE, "usage: %s %s", simulator_controls[control].name,
                    simulator_controls[control].value);
    if (control == CONTROL_FAULT)
        return switch_fault(board, name, rest, error);
    return pack_override(board->host.pack, name, control == CONTROL_SET ? rest : NULL, error);
}

static bool work_control(struct hosted_board *board, const char *line, struct error *error)
{
    const struct emulator *emulator = board->simulator->emulator;
    char *copy = xstrdup(line), *rest = copy;
    struct spelling spelling = {.typed = take_word(&rest)};
    int64_t now = monotonic_ms();
    size_t index;
    bool ok = false;

    if (find_control(simulator_controls, &spelling, &index))
        ok = work_common_control(board, index, rest, error);
    else if (find_control(emulator->controls, &spelling, &index))
        ok = emulator->control(board->state, index, rest, now, error);
    else
        spelling_report(&spelling, "control", error);
    free(copy);
    tick(board, now);
    return ok;
}

bool simulator_control(struct simulator *simulator, const char *line, struct error *error)
{
    char *copy = xstrdup(line), *rest = text_trim(copy);
    bool ok = true;

    if (*rest == '@') {
        const char *place = take_word(&rest) + 1;
        struct hosted_board *board = find_board(simulator, place);

        ok = board ? work_control(board, rest, error)
                   : fail(error, ERROR_USAGE, "no board has the node or address \"%s\"", place);
    } else {
        for (size_t i = 0; ok && i < simulator->board_count; i++)
            ok = work_control(&simulator->boards[i], rest, error);
    }
    free(copy);
    return ok;
}
