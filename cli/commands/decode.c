/* bmsctl decode: samples on standard output, and all else that a file tells on standard error. */
#include <inttypes.h>
#include <jansson.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/driver_flag.h"
#include "core/names.h"
#include "os/clock.h"
#include "runtime/playback.h"

struct sample_printer {
    const char *device;
    bool json;
    bool live; /* the input is still being made, so each sample is wanted at once */
    struct buffer line;
};

static bool print_sample(void *context, const struct sample *sample, struct error *error)
{
    struct sample_printer *output = context;

    buffer_clear(&output->line);
    sample_write_json(&output->line, output->device, sample);
    buffer_putc(&output->line, '\n');
    if (fwrite(output->line.data, output->line.length, 1, stdout) != 1 ||
        (output->live && fflush(stdout) != 0))
        return fail(error, ERROR_FAILED, "cannot write the output: %m");
    return true;
}

static void remark_in_json(json_t *remark)
{
    json_dumpf(remark, stderr, JSON_COMPACT);
    fputc('\n', stderr);
    json_decref(remark);
}

static void print_notice(void *context, enum severity severity, const char *name,
                         const char *message)
{
    const struct sample_printer *output = context;

    if (output->json)
        remark_in_json(json_pack("{s:s, s:s, s:s}", "notice", name, "severity",
                                 severity_names[severity], "message", message));
    else
        fprintf(stderr, "%s: %s\n", severity_names[severity], message);
}

static void print_fact(void *context, const char *name, const char *value)
{
    const struct sample_printer *output = context;

    if (output->json)
        remark_in_json(json_pack("{s:s, s:s}", "name", name, "value", value));
    else
        fprintf(stderr, "%s = %s\n", name, value);
}

static void print_summary_json(const struct playback_summary *summary)
{
    json_t *rejected = json_object();

    for (size_t i = 0; i < REJECT_COUNT; i++)
        json_object_set_new(rejected, reject_names[i],
                            json_integer((json_int_t)summary->rejects[i]));
    remark_in_json(json_pack("{s:I, s:I, s:I, s:I, s:o}", "samples", (json_int_t)summary->samples,
                             "bytes", (json_int_t)summary->bytes, "frames",
                             (json_int_t)summary->frames, "skipped_lines",
                             (json_int_t)summary->lines_skipped, "rejected", rejected));
}

static void print_count(uint64_t count, const char *noun)
{
    fprintf(stderr, "%" PRIu64 " %s%s", count, noun, count == 1 ? "" : "s");
}

static void print_summary(const struct playback_summary *summary)
{
    const char *lead = "; rejected: ";

    print_count(summary->samples, "sample");
    fputs(" from ", stderr);
    if (summary->format == PLAYBACK_CANDUMP)
        print_count(summary->frames, "frame");
    else
        print_count(summary->bytes, "byte");

    for (size_t i = 0; i < REJECT_COUNT; i++) {
        if (summary->rejects[i] > 0) {
            fprintf(stderr, "%s%s %" PRIu64, lead, reject_names[i], summary->rejects[i]);
            lead = ", ";
        }
    }
    if (summary->lines_skipped > 0) {
        fputs("; skipped ", stderr);
        print_count(summary->lines_skipped, "unreadable line");
        fprintf(stderr, ", first at line %zu", summary->first_skipped);
    }
    fputc('\n', stderr);
}

static bool is_regular_file(const char *path)
{
    struct stat status;
    int result = strcmp(path, "-") == 0 ? fstat(STDIN_FILENO, &status) : stat(path, &status);

    return result == 0 && S_ISREG(status.st_mode);
}

static bool decode(const struct playback *playback, struct sample_printer *output,
                   struct error *error)
{
    struct playback_summary summary;
    bool ok = playback_run(playback, &summary, error);

    fflush(stdout);
    if (!ok && summary.samples == 0)
        return false;
    if (summary.several_interfaces)
        print_notice(output, SEVERITY_WARNING, "several_interfaces",
                     "The log has frames of several buses; -o interface=NAME takes one.");
    if (output->json)
        print_summary_json(&summary);
    else
        print_summary(&summary);
    return ok && (summary.samples > 0 || playback_explain_nothing(playback, &summary, error));
}

static bool run(const struct invocation *call, struct error *error)
{
    struct sample_printer output = {.json = call->json, .live = !is_regular_file(call->args[0])};
    struct playback playback = {
        .driver = driver_from_flag(call, error),
        .options = &call->pairs,
        .path = call->args[0],
        .start_ms = TIME_UNKNOWN,
        .context = &output,
        .sample = print_sample,
        .notice = print_notice,
        .fact = print_fact,
    };

    if (!playback.driver || (call->device && !device_name_check(call->device, error)) ||
        !options_time(&call->flags, "start", wall_ms(), &playback.start_ms, error))
        return false;
    output.device = call->device ? call->device : playback.driver->name;

    bool ok = decode(&playback, &output, error);
    buffer_free(&output.line);
    return ok;
}

static const struct option_spec flags[] = {
    FLAG_DRIVER,
    FLAG_PAIRS("a key of the driver, or invert_current, poll_interval or interface"),
    {"start", "TIME", "when the file began, if its own times are relative or wrong"},
    {0},
};

const struct command decode_command = {
    .name = "decode",
    .group = GROUP_CONNECT,
    .summary = "turn recorded traffic into samples, without the daemon",
    .synopsis = "--driver DRIVER [-o KEY=VALUE]... FILE",
    .min_args = 1,
    .max_args = 1,
    .flags = flags,
    .help = "FILE holds the bytes that a board sent, candump's output, or what `bmsctl record`\n"
            "wrote; - is standard input. Each sample is a line of JSON, whose time is null if the\n"
            "file has none. The board's identity and parameters, notices, and counts of rejected\n"
            "frames go to standard error, as JSON with --json.\n"
            "\n"
            "  bmsctl decode --driver autobms capture.bin\n"
            "  bmsctl decode --driver alhacena -o node=2 bus.log\n"
            "  candump -L can0 | bmsctl decode --driver pylontech-can -\n",
    .run = run,
};
