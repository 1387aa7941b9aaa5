#include "api/history/erasure.h"

#include <errno.h>
#include <stdlib.h>

#include "api/history/request.h"
#include "core/buffer.h"
#include "core/utf8.h"
#include "formats/text/json.h"
#include "os/clock.h"
#include "store/imports.h"
#include "store/write/erase.h"

static void list_import(void *list, const struct import_entry *entry)
{
    const struct import_origin *origin = &entry->origin;
    bool any = entry->samples > 0;

    json_array_append_new(list,
                          json_pack("{sI ss so so so sI sI so so}", "id", (json_int_t)origin->id,
                                    "device", entry->device, "time", json_time(origin->time_ms),
                                    "source", json_text_or_null(origin->source), "by",
                                    json_text_or_null(origin->requester), "added",
                                    (json_int_t)entry->added, "samples", (json_int_t)entry->samples,
                                    "from", json_time(any ? entry->first_ms : NOT_YET), "to",
                                    json_time(any ? entry->last_ms : NOT_YET)));
}

json_t *history_imports(struct store *store, const char *device, struct error *error)
{
    json_t *list = json_array();

    if (store_read_imports(store, device, list_import, list, error))
        return list;
    json_decref(list);
    return NULL;
}

bool import_id_parse(const char *text, int64_t *id, struct error *error)
{
    char *end;

    errno = 0;
    *id = strtoll(text, &end, 10);
    return (*id > 0 && *end == '\0' && errno == 0) ||
           fail(error, ERROR_USAGE, "\"%s\" is not an import's id, which is a number", text);
}

/* Neither end has a default, so that a slip cannot delete everything. */
static bool read_range(struct store *store, const struct options *query, struct erasure *erasure,
                       struct error *error)
{
    struct history_range range;

    if (!options_text(query, "from", NULL) || !options_text(query, "to", NULL))
        return fail(error, ERROR_USAGE, "give both from and to; they may be first and last");
    if (!history_range_parse(&range, store, erasure->device, query, NULL, NULL, error))
        return false;
    erasure->from_ms = range.from_ms;
    erasure->to_ms = range.to_ms;
    history_range_free(&range);
    return true;
}

static json_t *erased_json(const struct erasure *erasure, const struct erased *erased)
{
    bool any = erased->first_ms <= erased->last_ms;

    return json_pack("{ss sI sI so so sb}", "device", erasure->device, "samples",
                     (json_int_t)erased->samples, "quarter_hours",
                     (json_int_t)erased->quarter_hours, "from",
                     json_time(any ? erased->first_ms : NOT_YET), "to",
                     json_time(any ? erased->last_ms : NOT_YET), "dry_run", erasure->dry_run);
}

char *erasure_text(const json_t *answer)
{
    double samples = json_double(answer, "samples"),
           quarters = json_double(answer, "quarter_hours");
    struct buffer text = {0};

    buffer_printf(&text, "%.0f sample%s", samples, samples == 1 ? "" : "s");
    if (quarters > 0)
        buffer_printf(&text, " and the summaries of %.0f quarter hour%s", quarters,
                      quarters == 1 ? "" : "s");
    if (*json_text(answer, "from"))
        buffer_printf(&text, " from %s to %s", json_text(answer, "from"), json_text(answer, "to"));
    return text.data;
}

static void describe(struct erase_request *request, const json_t *answer, bool finished)
{
    struct event *event = &request->event;
    char *what = erasure_text(answer);

    *event = event_make(request->device, EVENT_SYSTEM, SEVERITY_INFO,
                        request->import ? "import_undone" : "samples_deleted", wall_ms());
    utf8_copy(event->source, request->requester);
    event_describe(event, "Deleted %s%s%s%s", what, request->import ? ", to undo import " : "",
                   request->import ? request->import : "", finished ? "" : "; the rest failed");
    free(what);
}

json_t *history_erase(struct store *store, struct erase_request *request, struct error *error)
{
    struct erasure erasure = {request->device};
    struct erased erased;

    if (!options_switch(request->query, "dry_run", &erasure.dry_run, error) ||
        !(request->import ? import_id_parse(request->import, &erasure.import, error)
                          : read_range(store, request->query, &erasure, error)))
        return NULL;

    bool ok = store_erase(store, &erasure, &erased, error);
    json_t *answer = erased_json(&erasure, &erased);
    if (!erasure.dry_run && (erased.samples + erased.quarter_hours > 0 || (ok && erasure.import)))
        describe(request, answer, ok);
    if (ok)
        return answer;
    json_decref(answer);
    return NULL;
}
