#include "api/bank_health.h"

#include <math.h>
#include <string.h>

#include "api/health_json.h"
#include "api/report_json.h"

static bool is_critical(const json_t *item)
{
    return strcmp(json_text(item, "severity"), severity_names[SEVERITY_CRITICAL]) == 0;
}

/* At the end, but what is critical stays ahead of what is not. */
static void insert_item(json_t *items, json_t *item)
{
    size_t place = json_array_size(items);

    while (place > 0 && is_critical(item) && !is_critical(json_array_get(items, place - 1)))
        place--;
    json_array_insert_new(items, place, item);
}

/* Copies a list of the pack's to the bank's. Each item names the pack, also before its sentence. */
static void add_items(json_t *bank, const json_t *pack, const char *list, const char *sentence)
{
    const char *name = json_text(pack, "device");
    json_t *item;
    size_t i;

    json_array_foreach (json_object_get(pack, list), i, item) {
        json_t *copy = json_copy(item);

        json_object_set_new(copy, "device", json_string(name));
        json_object_set_new(copy, sentence,
                            json_sprintf("%s: %s", name, json_text(item, sentence)));
        insert_item(json_object_get(bank, list), copy);
    }
}

/* These times sort as their texts do. */
static void widen_span(json_t *bank, const json_t *pack)
{
    const char *from = json_text(pack, "from"), *to = json_text(pack, "to");

    if (from[0] && (!json_text(bank, "from")[0] || strcmp(from, json_text(bank, "from")) < 0))
        json_object_set_new(bank, "from", json_string(from));
    if (strcmp(to, json_text(bank, "to")) > 0)
        json_object_set_new(bank, "to", json_string(to));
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
        widen_span(health, pack);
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
