#include "cli/history/findings.h"

#include <inttypes.h>

#include "api/history/losses.h"
#include "core/utf8.h"
#include "formats/text/json.h"
#include "store/rescue/repair.h"

bool findings_from_repair(struct findings *findings, const char *path, const char *output,
                          struct error *error)
{
    struct store *store = store_repair(path, output, &findings->lost, error);
    bool ok = store && store_verify(store, &findings->intact, error);

    store_close(store);
    return ok;
}

void print_losses(FILE *out, const json_t *losses)
{
    for (size_t i = 0; i < json_array_size(losses); i++) {
        struct buffer phrase = {0};
        char clean[ERROR_MESSAGE_MAX];

        loss_describe(&phrase, json_array_get(losses, i));
        utf8_copy(clean, phrase.data);
        fprintf(out, "Lost: %s\n", clean);
        buffer_free(&phrase);
    }
}

void findings_print(const struct findings *findings, const char *heading, json_t *json)
{
    const struct store_contents *intact = &findings->intact;
    json_t *losses = losses_json(&findings->lost);

    if (json) {
        json_object_update_new(
            json, json_pack("{sI sI sI sI sO}", "devices", (json_int_t)intact->devices, "samples",
                            (json_int_t)intact->samples, "summaries", (json_int_t)intact->summaries,
                            "events", (json_int_t)intact->events, "lost", losses));
        json_print(json);
    } else {
        printf("%s: %" PRIu64 " samples of %" PRIu64 " device%s, %" PRIu64 " summaries and %" PRIu64
               " events.\n",
               heading, intact->samples, intact->devices, intact->devices == 1 ? "" : "s",
               intact->summaries, intact->events);
        print_losses(stdout, losses);
    }
    json_decref(losses);
    json_decref(json);
}

bool warn_of_damage(const json_t *answer, struct error *error)
{
    const json_t *list = json_object_get(answer, "damage");

    fflush(stdout);
    for (size_t i = 0; i < json_array_size(list); i++)
        fprintf(stderr, "Warning: %s.\n", json_text(json_array_get(list, i), "message"));
    return json_array_size(list) == 0 ||
           fail(error, ERROR_FAILED, "the database is damaged, so this history may be incomplete");
}
