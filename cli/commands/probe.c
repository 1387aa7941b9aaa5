/* bmsctl probe: which driver fits the board on a link, as configuration to paste. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/driver_flag.h"
#include "core/memory.h"
#include "formats/logs/sample_json.h"
#include "formats/text/json.h"
#include "links/link.h"
#include "links/ports.h"
#include "os/clock.h"
#include "protocol/instance.h"
#include "runtime/probe/probe.h"

struct report {
    char *link;
    json_t *boards; /* with --json */
    size_t count;
    bool shows_progress;
    bool ended;
    struct error *error; /* why nothing was found */
};

/* Each replaces the one before, and "" wipes the last. */
static void print_progress(void *context, const char *what)
{
    const struct report *report = context;

    if (report->shows_progress)
        fprintf(stderr, "\r%-60s\r", what);
}

static void print_sample_summary(const struct sample *sample)
{
    size_t cells = sample->lists[LIST_CELLS_V].count;
    int32_t volts = sample->readings[READING_PACK_V];

    if (cells > 0)
        printf("# cells: %zu\n", cells);
    if (value_known(volts))
        printf("# pack: %g V\n", (double)volts / VOLT);
}

static void print_options(const struct options *options, const char *lead, const char *between)
{
    for (size_t i = 0; i < options->count; i++)
        printf("%s%s%s%s\n", lead, options->entries[i].name, between, options->entries[i].value);
}

static json_t *options_json(const struct options *options)
{
    json_t *json = json_object();

    for (size_t i = 0; i < options->count; i++)
        json_object_set_new(json, options->entries[i].name, json_string(options->entries[i].value));
    return json;
}

static json_t *sample_json(const char *name, const struct sample *sample)
{
    struct sample stamped;
    struct buffer text = {0};
    struct error error;

    sample_copy(&stamped, sample);
    stamped.time_ms = wall_ms();
    sample_write_json(&text, name, &stamped);

    json_t *json = json_parse(text.data, text.length, &error);
    buffer_free(&text);
    return json;
}

static struct options configuration_of(const struct report *report,
                                       const struct probe_finding *finding)
{
    const struct driver *driver = finding->driver;
    struct options keys = {0};

    options_add(&keys, "driver", driver->name, NULL);
    options_add(&keys, "link", report->link, NULL);
    if (finding->rate != 0 && finding->rate != driver->rates[0]) {
        char *rate = xasprintf("%d", finding->rate);

        options_add(&keys, driver->medium == MEDIUM_CAN ? "bitrate" : "baud", rate, NULL);
        free(rate);
    }
    options_add_all(&keys, finding->options);
    return keys;
}

/* A driver may know its board and still need to be told about it, as `text` needs its columns. */
static bool is_complete(const struct probe_finding *finding, struct error *lack)
{
    struct driver_instance instance = driver_instance(finding->driver, DRIVER_OFFLINE);
    bool complete = driver_open(&instance, finding->options, NULL, lack);

    driver_close(&instance);
    return complete;
}

static void print_finding(void *context, const struct probe_finding *finding)
{
    struct report *report = context;
    struct options keys = configuration_of(report, finding);
    char *name = ++report->count == 1 ? xstrdup("pack") : xasprintf("pack%zu", report->count);
    struct error lack;
    bool complete = is_complete(finding, &lack);

    print_progress(report, "");
    if (report->boards) {
        json_array_append_new(report->boards,
                              json_pack("{ss so ss? so so}", "driver", finding->driver->name,
                                        "config", options_json(&keys), "lacks",
                                        complete ? NULL : lack.message, "identity",
                                        options_json(finding->identity), "sample",
                                        sample_json(name, finding->sample)));
    } else {
        printf("%s# %s\n", report->count > 1 ? "\n" : "", finding->driver->summary);
        print_options(finding->identity, "# ", ": ");
        print_sample_summary(finding->sample);
        printf("[device %s]\n", name);
        print_options(&keys, "", " = ");
        if (!complete)
            printf("# Still to be written: %s\n", lack.message);
    }
    options_free(&keys);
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

static bool run(const struct invocation *call, struct error *error)
{
    struct report report = {.shows_progress = isatty(STDERR_FILENO), .error = error};
    struct probe_request request = {
        .address = call->args[0],
        .options = &call->pairs,
        .context = &report,
        .progress = print_progress,
        .found = print_finding,
        .ended = note_end,
    };

    if (!read_request(call, &request, error))
        return false;
    report.link = ports_lasting_address(request.address);
    report.boards = call->json ? json_array() : NULL;

    run_probe(&request, &report);

    bool found = report.count > 0;
    print_progress(&report, "");
    if (found && report.boards)
        json_print(report.boards);
    json_decref(report.boards);
    free(report.link);
    return found;
}

static const struct option_spec flags[] = {
    {"driver", "DRIVER", "try only this one, patiently, and even on a line that is not quiet"},
    {"baud", "N", "try only this rate of a serial port"},
    {"bitrate", "N", "try only this rate of the bus behind an SLCAN adapter"},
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
        "port has to be free, so stop a daemon that uses it.\n"
        "\n"
        "  bmsctl probe /dev/ttyUSB0\n"
        "  bmsctl probe tcp://192.168.1.7:8899 -o address=3\n"
        "  bmsctl probe can:can0\n"
        "  bmsctl probe slcan:/dev/ttyACM0 --bitrate 500000\n",
    .run = run,
};
