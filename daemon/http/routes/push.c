/* Having [push] send stored samples once more. */
#include "daemon/outputs/push.h"
#include "api/history/request.h"
#include "daemon/http/stored.h"
#include "daemon/outputs/outputs.h"
#include "formats/text/json.h"
#include "store/query/cursor.h"
#include "store/query/feed.h"

static bool resend_range(struct request *request, struct store *reader,
                         const struct history_range *range, struct error *error)
{
    const char *device = stored_device(request);
    struct damage_list damage = {0};
    struct sample_shape shape;

    store_note_damage_in(reader, &damage); /* which push will report when it gets there */

    bool ok = store_read_shape(reader, device, range->from_ms, range->to_ms, &shape, error);
    store_note_damage_in(reader, NULL);
    damage_list_free(&damage);

    struct store *store = ok ? store_open(request->storage->db_path, STORE_JOIN, error) : NULL;
    ok = store && feed_resend(store, PUSH_FEED, device, range->from_ms, range->to_ms, error) &&
         reply_json(request, json_pack("{so}", "samples", json_count(shape.count)));
    store_close(store);
    return ok;
}

static bool resend(struct request *request, struct error *error)
{
    struct store *store = stored_open(request, STORED_SAMPLES, error);
    struct history_range range;

    if (!store || !history_range_parse(&range, store, stored_device(request), &request->query,
                                       "first", "last", error))
        return false;

    bool ok = resend_range(request, store, &range, error);
    history_range_free(&range);
    return ok;
}

static bool post_resend(struct request *request, struct error *error)
{
    if (!outputs_stats(request->api->outputs, "push", &(struct output_stats){0}))
        return fail(error, ERROR_USAGE, "the daemon has no [push] section, so it sends nothing");
    return stored_offload(request, resend, error);
}

static const struct option_spec keys[] = {
    {"from", "TIME", "ISO 8601, or relative as in -2h; the first sample by default"},
    {"to", "TIME", "likewise; after the last sample by default. It is left out"},
    {0},
};

const struct route push_routes[] = {
    {"POST", API "/devices/{name}/resend", ROLE_ADMIN, post_resend,
     "Send a range to the server of [push] again", keys, .gives = "Resend"},
    {0},
};
