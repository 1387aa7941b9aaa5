#include "api/history/losses.h"

#include <string.h>

#include "core/timestamp.h"
#include "formats/text/json.h"

static json_t *bound_json(const struct damage *damage, int64_t time_ms)
{
    bool known = damage_has_times(damage) && time_ms > TIMESTAMP_MIN && time_ms < TIMESTAMP_MAX;

    return known ? json_time(time_ms) : json_null();
}

json_t *losses_json(const struct damage_list *lost)
{
    json_t *list = json_array();

    for (size_t i = 0; i < lost->count; i++) {
        const struct damage *at = &lost->items[i];

        json_array_append_new(
            list, json_pack("{ss so so so ss}", "kind", damage_kind_names[at->kind], "device",
                            json_text_or_null(at->device), "first", bound_json(at, at->first_ms),
                            "last", bound_json(at, at->last_ms), "message", damage_text(at).text));
    }
    return list;
}

void loss_describe(struct buffer *out, const json_t *loss)
{
    static const char *const untimed[] = {
        [DAMAGE_EVENTS] = "some events",
        [DAMAGE_NAMES] = "the name of a device, which may now be wrong or be unnamed-N",
        [DAMAGE_STATE] = "some of what the daemon remembers, which may include its tokens",
    };
    const char *kind = json_text(loss, "kind"), *device = json_text(loss, "device");
    const char *from = json_text(loss, "first"), *to = json_text(loss, "last");

    for (size_t i = 0; i < COUNT(untimed); i++) {
        if (untimed[i] && strcmp(kind, damage_kind_names[i]) == 0) {
            buffer_puts(out, untimed[i]);
            return;
        }
    }
    buffer_printf(out, "%s%s of %s", *from && *to ? "" : "perhaps ", kind,
                  *device ? device : "an unknown device");
    if (*from)
        buffer_printf(out, " from %s", from);
    if (*to)
        buffer_printf(out, " %sto %s", *from ? "" : "up ", to);
    else if (*from)
        buffer_puts(out, " on");
}
