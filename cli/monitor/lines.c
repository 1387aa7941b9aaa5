#include "cli/monitor/lines.h"

#include <stdio.h>
#include <string.h>

#include "cli/client/client.h"
#include "cli/client/events.h"
#include "cli/client/verdict.h"
#include "core/utf8.h"
#include "formats/text/json.h"

struct printer {
    bool json;
    int remaining;  /* 0 for no end */
    json_t *states; /* by device, as last seen */
    json_t *told;   /* by device, the summary that tell_verdict() last had */
    struct buffer line;
};

static void put_value(struct buffer *line, const json_t *value)
{
    if (json_is_null(value))
        buffer_puts(line, "unknown");
    else if (json_is_string(value))
        buffer_puts(line, json_string_value(value));
    else
        json_write(line, value);
}

/* TIME DEVICE NAME=VALUE..., with the lists last because they are long. */
static void put_sample(struct buffer *line, json_t *sample)
{
    const char *name;
    json_t *value, *item;
    size_t i;

    buffer_printf(line, "%s %s", json_text(sample, "time"), json_text(sample, "device"));
    json_object_foreach (sample, name, value) {
        if (!json_is_array(value) && !json_is_string(value)) {
            buffer_printf(line, " %s=", name);
            put_value(line, value);
        }
    }
    json_object_foreach (sample, name, value) {
        json_array_foreach (value, i, item) {
            if (i == 0)
                buffer_printf(line, " %s=", name);
            else
                buffer_putc(line, ',');
            put_value(line, item);
        }
    }
}

static void tell(const char *device, const char *what, const char *why)
{
    char text[ERROR_MESSAGE_MAX], clean[ERROR_MESSAGE_MAX];

    snprintf(text, sizeof text, "%s: %s%s%s", *device ? device : "bmsd", what, *why ? ": " : "",
             why);
    utf8_copy(clean, text);
    fprintf(stderr, "%s\n", clean);
}

static void tell_state(struct printer *printer, const json_t *device)
{
    const char *name = json_text(device, "name"), *state = json_text(device, "state");
    const char *before = json_text(printer->states, name);

    if (strcmp(state, *before ? before : "online") != 0)
        tell(name, state, json_text(device, "reason"));
    json_object_set_new(printer->states, name, json_string(state));
}

/* What no event tells: that something is not watched, or that a latched alarm's cause has gone. */
static void tell_verdict(struct printer *printer, const json_t *device)
{
    const json_t *status = json_object_get(device, "status");
    const char *name = json_text(device, "name"), *summary = json_text(status, "summary");
    enum status_level level = verdict_level(device);

    if (level != STATUS_UNWATCHED &&
        !(level == STATUS_WARNING && json_double(status, "warnings") == 0))
        summary = "";
    if (*summary && strcmp(summary, json_text(printer->told, name)) != 0)
        tell(name, summary, "");
    json_object_set_new(printer->told, name, json_string(summary));
}

static void tell_alarm(const json_t *event)
{
    bool ended = !json_is_null(json_object_get(event, "end"));

    if (strcmp(json_text(event, "kind"), "alarm") == 0 &&
        json_is_null(json_object_get(event, "acknowledged")))
        tell(json_text(event, "device"), ended ? "ended" : json_text(event, "severity"),
             json_text(event, "message"));
}

static bool print_sample(struct printer *printer, json_t *sample)
{
    struct buffer *line = &printer->line;

    buffer_clear(line);
    if (printer->json)
        json_write(line, sample);
    else
        put_sample(line, sample);
    return puts(buffer_text(line)) >= 0 && fflush(stdout) == 0 &&
           (printer->remaining == 0 || --printer->remaining > 0);
}

static bool on_event(void *context, const char *type, const char *data)
{
    struct printer *printer = context;
    struct error ignored;
    json_t *json = json_parse(data, strlen(data), &ignored);
    bool more = true;

    if (json && strcmp(type, "sample") == 0) {
        more = print_sample(printer, json);
    } else if (json && strcmp(type, "device") == 0) {
        tell_state(printer, json);
        tell_verdict(printer, json);
    } else if (json && strcmp(type, "event") == 0) {
        tell_alarm(json);
    }
    json_decref(json);
    return more;
}

bool monitor_lines(const struct invocation *call, int count, struct error *error)
{
    struct client *client = client_open(call, error);
    if (!client)
        return false;

    struct printer printer = {
        .json = call->json, .remaining = count, .states = json_object(), .told = json_object()};
    struct options query = {0};
    if (call->device)
        options_add(&query, "device", call->device, NULL);

    bool ok = client_listen(client, &(struct client_request){.path = "/stream", .query = &query},
                            on_event, &printer, error);
    options_free(&query);
    json_decref(printer.states);
    json_decref(printer.told);
    buffer_free(&printer.line);
    client_close(client);
    return ok;
}
