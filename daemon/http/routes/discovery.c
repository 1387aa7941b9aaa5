/* What is plugged in, and probing a link for its boards. */
#include <limits.h>
#include <stdlib.h>

#include "core/memory.h"
#include "daemon/discovery/port_users.h"
#include "daemon/discovery/survey.h"
#include "daemon/http/http.h"
#include "daemon/http/stream.h"
#include "drivers/list.h"

static void release_reader(void *reader)
{
    survey_leave(reader);
    free(reader);
}

static bool join(struct request *request, void (*take)(void *, const struct buffer *, bool),
                 struct error *error)
{
    struct survey_reader *reader = xcalloc(1, sizeof *reader);

    *reader = (struct survey_reader){take, request};
    request->context = reader;
    request->release = release_reader;
    return survey_join(request->api->survey, reader, error);
}

static void leave(struct request *request)
{
    survey_leave(request->context);
}

static void answer(void *context, const struct buffer *document, bool is_new UNUSED)
{
    struct request *request = context;

    buffer_printf(&request->body, "%s\n", document->data);
    leave(request);
    request_resume(request);
}

static bool get_discovery(struct request *request, struct error *error)
{
    return join(request, answer, error) && request_wait(request, leave);
}

/* Without news it sends a comment, since only sending shows that a client has vanished. */
static void push(void *request, const struct buffer *document, bool is_new)
{
    struct buffer message = {0};

    if (is_new)
        buffer_printf(&message, "event: discovery\ndata: %s\n\n", document->data);
    else
        buffer_puts(&message, ":\n\n");
    request_push(request, &message, STREAM_BACKLOG_MAX);
    buffer_free(&message);
}

static bool follow_discovery(struct request *request, struct error *error)
{
    return join(request, push, error) && request_stream(request);
}

/* Of the drivers' keys only these are taken, since others name files. */
static const char *const place_keys[] = {"address", "node"};

static bool read_probe(const struct options *values, struct probe_request *probe,
                       struct options *place, struct error *error)
{
    static const struct option_spec keys[] = {{"link"},    {"driver"}, {"baud"}, {"bitrate"},
                                              {"address"}, {"node"},   {0}};
    const char *driver = options_text(values, "driver", NULL);

    *probe = (struct probe_request){options_text(values, "link", NULL), .options = place};
    if (!options_check(values, (const struct option_spec *[]){keys, NULL}, error) ||
        !options_integer(values, "baud", 1, INT_MAX, &probe->rate, error) ||
        !options_integer(values, "bitrate", 1, INT_MAX, &probe->rate, error) ||
        (driver && !(probe->driver = driver_find(driver, error))))
        return false;
    if (!probe->address)
        return fail(error, ERROR_USAGE, "give the link to probe, as {\"link\": \"/dev/ttyUSB0\"}");
    if (!link_sets_rate(probe->address))
        probe->rate = 0;
    for (size_t i = 0; i < COUNT(place_keys); i++)
        if (options_text(values, place_keys[i], NULL))
            options_add(place, place_keys[i], options_text(values, place_keys[i], NULL), NULL);
    return true;
}

/* A refusal names the devices on the port, so that a client can tell that it is set up already. */
static void start_probe(struct request *request, const struct probe_request *probe)
{
    struct error error;
    json_t *started = probes_start(survey_probes(request->api->survey), probe, &error);

    if (started) {
        request_record(request, "probe", "Probed %s", probe->address);
        reply_json(request, started);
        return;
    }

    char *port = link_port_id(probe->address);
    reply_error(request, &error,
                error.kind == ERROR_BUSY
                    ? json_pack("{so}", "devices", port_users_json(request->api->registry, port))
                    : NULL);
    free(port);
}

static bool post_probe(struct request *request, struct error *error)
{
    struct options values = {0}, place = {0};
    struct probe_request probe;
    enum medium medium;
    bool ok = request_values(request, &values, error) &&
              read_probe(&values, &probe, &place, error) &&
              link_check(&(struct link_settings){probe.address}, &medium, error) &&
              link_check_port(probe.address, error);

    if (ok)
        start_probe(request, &probe);
    options_free(&values);
    options_free(&place);
    return ok;
}

static bool delete_probes(struct request *request, struct error *error UNUSED)
{
    struct probes *probes = survey_probes(request->api->survey);

    probes_stop(probes, options_text(&request->query, "link", NULL));
    return reply_json(request, probes_json(probes));
}

static const struct option_spec stop_keys[] = {{"link", "LINK", "without it, all"}, {0}};

const struct route discovery_routes[] = {
    {"GET", API "/discovery", ROLE_ADMIN, get_discovery,
     "The ports that are plugged in, and what probes have found", .gives = "Discovery"},
    {"GET", API "/discovery/stream", ROLE_ADMIN, follow_discovery,
     "The same at each change, as server-sent events", .gives = "text/event-stream"},
    {"POST", API "/discovery/probes", ROLE_ADMIN, post_probe,
     "Start looking for the boards on a link", NULL, "NewProbe", "Probe"},
    {"DELETE", API "/discovery/probes", ROLE_ADMIN, delete_probes,
     "Stop a probe, or forget one that has ended", stop_keys, .gives = "Probe[]"},
    {0},
};
