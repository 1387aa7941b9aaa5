#include "api/bank_health.h"

#include <math.h>
#include <string.h>

#include "api/health_json.h"
#include "api/report_json.h"

/* Copies a list of the pack's to the bank's. Each item names the pack, also before its sentence. */
static void add_items(json_t *bank, const json_t *pack, const char *list, const char *sentence)
{
    const char *name = json_text(pack, "device");
    json_t *item;
    size_t i;

    json_array_foreach (json_object_get(pack, list), i, item) {
        json_t *copy = json_copy(item), *items = json_object_get(bank, list);
        bool is_critical =
            strcmp(json_text(item, "severity"), severity_names[SEVERITY_CRITICAL]) == 0;

        json_object_set_new(copy, "device", json_string(name));
        json_object_set_new(copy, sentence,
                            json_sprintf("%s: %s", name, json_text(item, sentence)));
        json_array_insert_new(items, is_critical ? 0 : json_array_size(items), copy);
    }
}

/* These times sort as their texts do. `sign` is 1 to keep the later, and -1 for the earlier. */
static void widen(json_t *bank, const json_t *pack, const char *key, int sign)
{
    const char *held = json_text(bank, key), *other = json_text(pack, key);

    if (other[0] && (!held[0] || sign * strcmp(other, held) > 0))
        json_object_set_new(bank, key, json_string(other));
}

static enum health_verdict verdict_of(const json_t *bank)
{
    if (json_array_size(json_object_get(bank, "findings")) > 0)
        return HEALTH_ATTENTION;
    return json_array_size(json_object_get(bank, "not_checked")) > 0 ? HEALTH_UNKNOWN
                                                                     : HEALTH_SOUND;
}

json_t *bank_health_json(const char *bank, const json_t *packs)
{
    const struct health_report nothing = {
        .capacity = {{NAN, NAN}, {NAN, NAN}, NAN, NEVER, NEVER, NEVER}};
    json_t *health = health_json(bank, &nothing), *list = json_array(), *pack;
    double ah = 0, sigma_ah = 0, days = 0;
    size_t i;

    json_array_foreach (packs, i, pack) {
        add_items(health, pack, "findings", "message");
        add_items(health, pack, "not_checked", "reason");
        if (json_object_get(pack, "damage") && !json_object_get(health, "damage"))
            json_object_set_new(health, "damage", json_array());
        json_array_extend(json_object_get(health, "damage"), json_object_get(pack, "damage"));
        widen(health, pack, "from", -1);
        widen(health, pack, "to", 1);
        days = fmax(days, json_double(pack, "days"));
        ah += json_double(pack, "capacity_ah");
        sigma_ah = hypot(sigma_ah, json_double(pack, "capacity_sigma_ah"));
        json_array_append_new(list,
                              json_pack("{sO sO sO}", "device", json_object_get(pack, "device"),
                                        "verdict", json_object_get(pack, "verdict"), "capacity_ah",
                                        json_object_get(pack, "capacity_ah")));
    }
    json_object_update_new(
        health, json_pack("{ss sI so so so}", "verdict", health_verdict_names[verdict_of(health)],
                          "days", (json_int_t)days, "capacity_ah", json_figure(ah, 3),
                          "capacity_sigma_ah", json_figure(sigma_ah, 3), "packs", list));
    return health;
}
