/* bmsctl monitor: the daemon's stream, full-screen for a person or in lines for anything else. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/monitor/lines.h"
#include "cli/monitor/screen.h"

static bool has_screen(void)
{
    const char *terminal = getenv("TERM");

    return isatty(STDIN_FILENO) && isatty(STDOUT_FILENO) && terminal && *terminal &&
           strcmp(terminal, "dumb") != 0;
}

static bool run(const struct invocation *call, struct error *error)
{
    int count = 0;

    if (!options_integer(&call->flags, "count", 1, INT_MAX, &count, error))
        return false;
    if (count > 0 || call->json || !has_screen())
        return monitor_lines(call, count, error);
    return monitor_screen(call, error);
}

static const struct option_spec flags[] = {
    {"count", "N", "print so many samples, a line each, and stop", 'n'},
    {0},
};

const struct command monitor_command = {
    .name = "monitor",
    .group = GROUP_LIVE,
    .summary = "watch cells, temperatures and alarms as they change",
    .synopsis = "[--count N]",
    .flags = flags,
    .help = "On a terminal it fills the screen, and waits for a daemon that goes away.\n"
            "NO_COLOR turns colour off.\n"
            "\n"
            "  Tab, Left, Right, 1-9   another device\n"
            "  s, c, t, d, a           summary, cells, temperatures, details, all devices\n"
            "  Up, Down, PgUp, PgDn    scroll\n"
            "  q                       quit\n"
            "\n"
            "Otherwise, or with --count or --json, it prints a line for each sample of every\n"
            "device, or of that of -d. Silent devices and alarms are told on standard error.\n"
            "\n"
            "  bmsctl monitor\n"
            "  bmsctl monitor -d pack --count 10\n"
            "  bmsctl monitor --json | jq .pack_v\n",
    .run = run,
};
