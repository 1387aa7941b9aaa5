/* What handlers ask of a request, and the JSON that they answer with. */
#include <stdlib.h>

#include "api/http_status.h"
#include "core/utf8.h"
#include "daemon/http/http.h"
#include "formats/text/json.h"

struct device *request_device(const struct request *request, struct error *error)
{
    const struct registry *registry = request->api->registry;
    struct device *device = registry_find(registry, request->name);
    struct spelling spelling = {.typed = request->name};

    if (device)
        return device;
    for (size_t i = 0; i < registry->count; i++)
        spelling_offer(&spelling, registry->devices[i]->name);
    spelling_report(&spelling, "device", error);
    error->kind = ERROR_NOT_FOUND;
    return NULL;
}

bool request_values(const struct request *request, struct options *values, struct error *error)
{
    if (request->input.length == 0)
        return true;

    json_t *json = json_parse(request->input.data, request->input.length, error);
    bool ok = json && json_to_options(json, values, error);
    json_decref(json);
    return ok;
}

bool reply_json(struct request *request, json_t *json)
{
    json_write(&request->body, json);
    buffer_putc(&request->body, '\n');
    json_decref(json);
    return true;
}

static void reply_failure(struct request *request, struct http_status status, const char *message,
                          json_t *details)
{
    char clean[ERROR_MESSAGE_MAX];

    utf8_copy(clean, message);
    request->status = status.number;
    request->type = "application/json";
    free(request->filename);
    request->filename = NULL;
    buffer_clear(&request->body);
    reply_json(request, json_pack("{s{ss ss so}}", "error", "code", status.code, "message", clean,
                                  "details", details ? details : json_object()));
}

void reply_error(struct request *request, const struct error *error, json_t *details)
{
    reply_failure(request, http_status_of(error->kind), error->message, details);
}

bool reply_refusal(struct request *request, unsigned status, const char *code, const char *message)
{
    reply_failure(request, (struct http_status){status, code}, message, NULL);
    return false;
}
