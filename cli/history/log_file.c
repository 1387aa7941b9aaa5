#include "cli/history/log_file.h"

#include <string.h>

#include "cli/history/new_file.h"
#include "core/timestamp.h"
#include "core/utf8.h"
#include "formats/logs/sample_reader.h"
#include "os/clock.h"

struct reading_state {
    struct text *text;
    struct sample_reader *reader;
    const char *chosen; /* the device of -d, or NULL */
    int64_t from_ms, to_ms;
};

static bool is_chosen(const struct reading_state *state, int64_t time_ms, const char *device)
{
    return time_ms >= state->from_ms && time_ms < state->to_ms &&
           (!state->chosen || !*device || strcmp(device, state->chosen) == 0);
}

static bool visit_samples(struct log_file *log, struct reading_state *state, struct error *error)
{
    for (const struct sample *sample; (sample = sample_reader_next(state->reader));) {
        const char *device = sample_reader_device(state->reader);

        if (!log->has_needed(sample) || !is_chosen(state, sample->time_ms, device))
            continue;
        if (log->count++ == 0) {
            log->first_ms = log->last_ms = sample->time_ms;
            utf8_copy(log->device, device);
        }
        if (!state->chosen && strcmp(device, log->device) != 0)
            return fail(error, ERROR_USAGE, "choose a device with -d: the file has %s and %s",
                        log->device, device);
        if (sample->time_ms < log->last_ms) {
            error_set(error, ERROR_INPUT, "the time goes back; sort the file, oldest row first");
            return text_blame(state->text, error);
        }
        log->last_ms = sample->time_ms;
        if (!log->visit(log->context, sample))
            break;
    }
    log->elapsed = sample_reader_is_relative(state->reader);
    return true;
}

bool log_file_read(struct log_file *log, const struct invocation *call, struct error *error)
{
    const char *path = call->args[0];
    struct sample_reader_settings settings = {.path = strcmp(path, "-") == 0 ? NULL : path};
    struct reading_state state = {
        .chosen = call->device, .from_ms = TIMESTAMP_MIN, .to_ms = TIMESTAMP_MAX};

    if (flag_given(call, "db"))
        return fail(error, ERROR_USAGE, "give either a file or --db");
    if (is_database(path))
        return fail(error, ERROR_USAGE, "%s is a database: give it with --db", path);
    if (!date_order_option(&call->flags, &settings.date_order, error) ||
        !options_time(&call->flags, "from", wall_ms(), &state.from_ms, error) ||
        !options_time(&call->flags, "to", wall_ms(), &state.to_ms, error) ||
        !(state.text = text_open(path, TEXT_ANY_SIZE, error)))
        return false;

    state.reader = sample_reader_open(state.text, &settings, error);
    bool ok = state.reader && visit_samples(log, &state, error);
    ok = (!state.reader || sample_reader_close(state.reader, error)) && ok;
    ok = text_close(state.text, error) && ok;

    bool narrowed = state.chosen || flag_given(call, "from") || flag_given(call, "to");
    return ok && (log->count > 0 || fail(error, ERROR_INPUT, "%s has no %s%s", path, log->needed,
                                         narrowed ? " for that device and range" : ""));
}
