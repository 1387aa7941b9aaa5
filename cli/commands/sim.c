/* bmsctl sim: an emulated board, worked by lines on standard input. */
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "cli/sim/balance.h"
#include "cli/sim/life.h"
#include "core/buffer.h"
#include "core/names.h"
#include "core/utf8.h"
#include "sim/balance_trial.h"
#include "sim/emulator.h"
#include "sim/faults.h"
#include "sim/life/plan.h"
#include "sim/simulator.h"

enum {
    CONTROL_LINE_MAX = 1024
};

static const char replay_failed[] = "replay failed: ";

/* The flags that are short for -o. */
static const char *const simulator_flags[] = {"link", "interval", "replay", "fault"};

struct session {
    sd_event *loop;
    const struct emulator *emulator;
    struct simulator *simulator;
    struct buffer line; /* stops growing once it is too long */
    struct error *error;
};

static void print_table(FILE *out, const struct option_spec *table, const char *between)
{
    for (; table && table->name; table++) {
        int width = fprintf(out, "  %s%s%s", table->name, table->value ? between : "",
                            table->value ? table->value : "");

        fprintf(out, "%*s%s\n", MAX(26 - width, 2), "", table->help);
    }
}

static void print_controls(FILE *out, const struct emulator *emulator)
{
    fputs("Controls, a line each on standard input:\n", out);
    print_table(out, simulator_controls, " ");
    print_table(out, emulator->controls, " ");
    fputs("Faults:\n", out);
    print_table(out, fault_specs, " ");
}

static void print_keys(const struct emulator *emulator)
{
    puts("Keys for -o:");
    print_table(stdout, emulator->options, "=");
    print_table(stdout, pack_options, "=");
    print_table(stdout, simulator_options, "=");
    print_controls(stdout, emulator);
}

static void on_simulator_line(void *context, const char *line)
{
    struct session *session = context;

    puts(line);
    if (strncmp(line, replay_failed, strlen(replay_failed)) == 0) {
        error_set(session->error, ERROR_INPUT, "%s", line + strlen(replay_failed));
        sd_event_exit(session->loop, 1);
    }
}

static bool obey(struct session *session, const char *line, struct error *error)
{
    if (session->line.length > CONTROL_LINE_MAX)
        return fail(error, ERROR_LIMIT, "a line has at most %d bytes", CONTROL_LINE_MAX);
    if (!name_equals(line, "help"))
        return simulator_control(session->simulator, line, error);
    print_controls(stderr, session->emulator);
    return true;
}

static void end_line(struct session *session)
{
    struct error error;
    char message[ERROR_MESSAGE_MAX];

    if (session->line.length == 0)
        return;
    if (obey(session, session->line.data, &error)) {
        puts("ok");
    } else {
        utf8_copy(message, error.message);
        printf("error: %s\n", message);
    }
    buffer_clear(&session->line);
}

/* False at the end of the input. */
static bool read_controls(struct session *session)
{
    char bytes[4096];
    ssize_t size = read(STDIN_FILENO, bytes, sizeof bytes);

    for (ssize_t i = 0; i < size; i++) {
        if (bytes[i] == '\n' || bytes[i] == '\r')
            end_line(session);
        else if (session->line.length <= CONTROL_LINE_MAX)
            buffer_putc(&session->line, bytes[i]);
    }
    if (size <= 0)
        end_line(session);
    return size > 0;
}

static int on_input(sd_event_source *source, int fd UNUSED, uint32_t events UNUSED, void *context)
{
    return read_controls(context) ? 0 : sd_event_source_set_enabled(source, SD_EVENT_OFF);
}

static int on_signal(sd_event_source *source UNUSED, const struct signalfd_siginfo *signal,
                     void *context)
{
    struct session *session = context;
    struct error error;

    if (signal->ssi_signo != SIGUSR1)
        return sd_event_exit(session->loop, 0);
    if (!simulator_control(session->simulator, "button2", &error))
        fprintf(stderr, "bmsctl: SIGUSR1: %s\n", error.message);
    return 0;
}

static bool watch_signals(struct session *session)
{
    static const int watched[] = {SIGINT, SIGTERM, SIGUSR1};
    sigset_t set;

    /* The board runs on behind `| head -1`, and in the background of a terminal. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGTTIN, SIG_IGN);
    sigemptyset(&set);
    for (size_t i = 0; i < COUNT(watched); i++)
        if (sigaddset(&set, watched[i]) < 0 || sigprocmask(SIG_BLOCK, &set, NULL) < 0 ||
            sd_event_add_signal(session->loop, NULL, watched[i], on_signal, session) < 0)
            return false;
    return true;
}

static bool serve(struct session *session, const struct options *options, struct error *error)
{
    const char *name = session->emulator->name;

    if (sd_event_new(&session->loop) < 0 || !watch_signals(session))
        return fail(error, ERROR_FAILED, "cannot start an event loop");
    session->simulator =
        simulator_open(session->loop, name, options, on_simulator_line, session, error);
    if (!session->simulator)
        return false;

    setvbuf(stdout, NULL, _IOLBF, 0);
    puts(simulator_address(session->simulator));
    if (isatty(STDERR_FILENO))
        fprintf(stderr,
                "Watch it with: bmsd --device %s:%s\nType help for its controls; Ctrl-C ends it.\n",
                name, simulator_address(session->simulator));

    /* A file cannot be watched, and need not be. */
    if (sd_event_add_io(session->loop, NULL, STDIN_FILENO, EPOLLIN, on_input, session) < 0)
        while (read_controls(session))
            continue;

    int status = sd_event_loop(session->loop);
    clearerr(stdout);
    return status < 0 ? fail(error, ERROR_FAILED, "the event loop failed: %s", strerror(-status))
                      : status == 0;
}

static bool emulate(const struct emulator *emulator, const struct invocation *call,
                    struct error *error)
{
    struct session session = {.emulator = emulator, .error = error};
    struct options options = {0};

    options_add_all(&options, &call->pairs);
    for (size_t i = 0; i < COUNT(simulator_flags); i++) {
        size_t cursor = 0;

        for (const char *value; (value = options_next(&call->flags, simulator_flags[i], &cursor));)
            options_add(&options, simulator_flags[i], value, NULL);
    }

    bool ok = serve(&session, &options, error);
    simulator_close(session.simulator);
    sd_event_unref(session.loop);
    buffer_free(&session.line);
    options_free(&options);
    return ok;
}

/* One of the simulations that emulate no board. */
static bool simulate(bool (*simulation)(const struct invocation *call, struct error *error),
                     const struct option_spec *keys, const struct invocation *call,
                     struct error *error)
{
    for (size_t i = 0; i < COUNT(simulator_flags); i++)
        if (flag_given(call, simulator_flags[i]))
            return fail(error, ERROR_USAGE, "--%s is for an emulated board", simulator_flags[i]);
    if (!flag_given(call, "keys"))
        return simulation(call, error);
    puts("Keys for -o:");
    print_table(stdout, keys, "=");
    return true;
}

static bool run(const struct invocation *call, struct error *error)
{
    if (call->arg_count == 0) {
        for (const struct emulator *const *emulator = all_emulators; *emulator; emulator++)
            puts((*emulator)->name);
        return true;
    }
    if (name_equals(call->args[0], "balance"))
        return simulate(sim_balance, balance_trial_options, call, error);
    if (flag_given(call, "svg"))
        return fail(error, ERROR_USAGE, "--svg is for `bmsctl sim balance`");
    if (name_equals(call->args[0], "life"))
        return simulate(sim_life, life_options, call, error);

    const struct emulator *emulator = emulator_find(call->args[0], error);
    if (!emulator)
        return false;
    if (!flag_given(call, "keys"))
        return emulate(emulator, call, error);
    print_keys(emulator);
    return true;
}

static const struct option_spec flags[] = {
    {"link", "LINK", "a serial port, a CAN link, tcp://HOST:PORT, or a path for a symlink"},
    {"interval", "TIME", "between the frames of a board that talks unasked"},
    {"replay", "FILE", "play a CSV file, a row to a frame, in place of the pack"},
    {"fault", "NAME", "noise, cut, flip, silence, echo or ignore-write; may be repeated"},
    FLAG_PAIRS("describe the pack or the board; may be repeated"),
    {"svg", "FILE", "with balance: draw the comparison"},
    {"keys", NULL, "list the keys for -o and the controls, and stop"},
    {0},
};

const struct command sim_command = {
    .name = "sim",
    .group = GROUP_LAB,
    .summary = "emulate a board or a pack's life, or compare balancing policies",
    .synopsis = "[DRIVER | balance | life] [FLAG...]",
    .max_args = 1,
    .flags = flags,
    .help = "With no argument, lists the emulators. An emulator prints the link to give bmsd, and\n"
            "then obeys lines such as `set cell3_v 4.3`, `fault silence on` and `help`.\n"
            "SIGUSR1 presses an AutoBMS's button 2.\n"
            "\n"
            "balance charges and discharges one pack under each balancing policy. Unless -o\n"
            "describes another, it is 14 NMC cells of 5 Ah that bleed 100 mA.\n"
            "\n"
            "life writes months of a pack's samples as CSV, with a fault if -o asks for one.\n"
            "\n"
            "  bmsctl sim autobms -o cells=8 -o speed=60\n"
            "  bmsctl sim alhacena --link can:vcan0 -o node=1,2\n"
            "  bmsctl sim autobms --replay discharge.csv --interval 10ms\n"
            "  bmsctl sim balance -o ahead_pct=5,10 -o cycles=4 --svg balance.svg\n"
            "  bmsctl sim life -o fault=leak | bmsctl health -\n",
    .run = run,
};
