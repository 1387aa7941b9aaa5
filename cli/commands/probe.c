/* bmsctl probe: which driver fits the board on a link, as configuration to paste. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/discovery_json.h"
#include "cli/driver_flag.h"
#include "cli/print/discovery.h"
#include "core/names.h"
#include "formats/text/ini_file.h"
#include "formats/text/json.h"
#include "os/clock.h"
#include "os/paths.h"

struct report {
    char *link;
    bool prints;
    struct ini_file configured; /* whose names are taken */
    json_t *boards;
    bool ended;
    struct error *error; /* why nothing was found */
};

static void on_progress(void *context UNUSED, const char *what)
{
    print_progress(what);
}

static void print_members(json_t *object, const char *lead, const char *between)
{
    const char *key;
    const json_t *value;

    json_object_foreach (object, key, value)
        printf("%s%s%s%s\n", lead, key, between, json_string_value(value));
}

static void print_section(const json_t *board)
{
    const json_t *sample = json_object_get(board, "sample");
    size_t cells = json_array_size(json_object_get(sample, "cells_v"));

    printf("# %s\n", json_text(board, "summary"));
    print_members(json_object_get(board, "identity"), "# ", ": ");
    if (cells > 0)
        printf("# cells: %zu\n", cells);
    if (!isnan(json_double(sample, "pack_v")))
        printf("# pack: %g V\n", json_double(sample, "pack_v"));
    printf("[device %s]\n", json_text(board, "name"));
    print_members(json_object_get(board, "config"), "", " = ");
    if (json_text(board, "lacks")[0] != '\0')
        printf("# Still to be written: %s\n", json_text(board, "lacks"));
}

static bool name_is_taken(const void *context, const char *name)
{
    const struct report *report = context;

    for (size_t i = 0; i < json_array_size(report->boards); i++)
        if (name_equals(json_text(json_array_get(report->boards, i), "name"), name))
            return true;
    for (size_t i = 0; i < report->configured.count; i++)
        if (name_equals(report->configured.sections[i].name, name))
            return true;
    return false;
}

static void on_found(void *context, const struct probe_finding *finding)
{
    struct report *report = context;
    char *name = suggest_device_name(name_is_taken, report);
    json_t *board = finding_json(finding, name, report->link, wall_ms());

    print_progress("");
    if (report->prints) {
        if (json_array_size(report->boards) > 0)
            putchar('\n');
        print_section(board);
    }
    json_array_append_new(report->boards, board);
    free(name);
}

static void note_end(void *context, const struct error *error)
{
    struct report *report = context;

    report->ended = true;
    if (error)
        *report->error = *error;
}

static void run_probe(const struct probe_request *request, struct report *report)
{
    sd_event *loop;

    if (sd_event_new(&loop) < 0) {
        error_set(report->error, ERROR_FAILED, "cannot start an event loop");
        return;
    }

    struct clock clock = system_clock(loop);
    struct buses buses;
    buses_open(&buses, &clock, &system_links);

    struct probe *probe = probe_open(&buses, request, report->error);
    if (probe) {
        error_set(report->error, ERROR_FAILED, "the event loop failed");
        while (!report->ended && sd_event_run(loop, UINT64_MAX) >= 0)
            continue;
        probe_close(probe);
    }
    buses_close(&buses);
    sd_event_unref(loop);
}

static bool read_request(const struct invocation *call, struct probe_request *request,
                         struct error *error)
{
    if (!options_integer(&call->flags, "baud", 1, INT_MAX, &request->rate, error) ||
        !options_integer(&call->flags, "bitrate", 1, INT_MAX, &request->rate, error))
        return false;
    if (!link_sets_rate(request->address))
        request->rate = 0;
    if (flag_given(call, "driver"))
        request->driver = driver_from_flag(call, error);
    return request->driver || !flag_given(call, "driver");
}

/* So that the output can be added to the file. The usual one need not be there, or be readable. */
static bool read_configured(const struct invocation *call, struct ini_file *file,
                            struct error *error)
{
    const char *path = options_text(&call->flags, "config", CONFIG_DEFAULT_FILE);

    return ini_file_load(file, path, error) || !flag_given(call, "config");
}

static char *lasting_address(const char *address)
{
    struct port_list ports = ports_find("");
    char *lasting = ports_lasting_address(&ports, address);

    ports_free(&ports);
    return lasting;
}

static bool run(const struct invocation *call, struct error *error)
{
    struct report report = {lasting_address(call->args[0]), !call->json, .boards = json_array(),
                            .error = error};
    struct probe_request request = {
        .address = call->args[0],
        .options = &call->pairs,
        .context = &report,
        .progress = on_progress,
        .found = on_found,
        .ended = note_end,
    };

    if (read_request(call, &request, error) && read_configured(call, &report.configured, error))
        run_probe(&request, &report);

    bool found = json_array_size(report.boards) > 0;
    print_progress("");
    if (found && call->json)
        json_print(report.boards);
    json_decref(report.boards);
    ini_file_free(&report.configured);
    free(report.link);
    return found;
}

static const struct option_spec flags[] = {
    {"driver", "DRIVER", "try only this one, patiently, and even on a line that is not quiet"},
    {"baud", "N", "try only this rate of a serial port"},
    {"bitrate", "N", "try only this rate of the bus behind an SLCAN adapter"},
    {"config", "FILE", "use no name that this file has; " CONFIG_DEFAULT_FILE " by default"},
    FLAG_PAIRS("such as address or node; only drivers that have the key are tried"),
    {0},
};

const struct command probe_command = {
    .name = "probe",
    .group = GROUP_CONNECT,
    .summary = "find the driver for the board on a link, and print its configuration",
    .synopsis = "[FLAG...] LINK",
    .min_args = 1,
    .max_args = 1,
    .flags = flags,
    .help =
        "Listens first, and then sends each driver's read requests at its usual rates and\n"
        "address. Nothing that changes a board is sent, and no other link is touched. A serial\n"
        "port has to be free, so stop a daemon that uses it. Each pack of a bus gets a section.\n"
        "`bmsctl setup` does the same through the daemon, and adds what it finds.\n"
        "\n"
        "  bmsctl probe /dev/ttyUSB0\n"
        "  bmsctl probe tcp://192.168.1.7:8899 -o address=3\n"
        "  bmsctl probe can:can0\n"
        "  bmsctl probe slcan:/dev/ttyACM0 --bitrate 500000\n",
    .run = run,
};
