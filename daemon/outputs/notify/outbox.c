#include "daemon/outputs/notify/outbox.h"

#include "daemon/outputs/notify/incidents.h"
#include "formats/text/json.h"

void outbox_open(struct outbox *outbox, uint64_t seed)
{
    *outbox = (struct outbox){json_array(), .random = {seed}};
}

void outbox_close(struct outbox *outbox)
{
    json_decref(outbox->messages);
}

static bool is_needless(const struct outbox *outbox, const json_t *message)
{
    const json_t *battery = json_object_get(message, "battery"), *waiting;
    size_t i;

    if (!json_is_true(json_object_get(message, "reminder")))
        return false;
    json_array_foreach (outbox->messages, i, waiting)
        if (json_equal(json_object_get(waiting, "battery"), battery))
            return true;
    return false;
}

static void drop_least(struct outbox *outbox)
{
    const json_t *message;
    size_t i, least = 0;

    json_array_foreach (outbox->messages, i, message)
        if (json_severity(message) < json_severity(json_array_get(outbox->messages, least)))
            least = i;
    json_array_remove(outbox->messages, least);
    outbox->dropped++;
}

bool outbox_add(struct outbox *outbox, json_t *message)
{
    if (is_needless(outbox, message)) {
        json_decref(message);
        return false;
    }
    json_array_append_new(outbox->messages, message);
    if (json_array_size(outbox->messages) > OUTBOX_MAX)
        drop_least(outbox);
    return true;
}

int64_t outbox_deadline(const struct outbox *outbox)
{
    return json_array_size(outbox->messages) > 0 ? outbox->due : NEVER;
}

json_t *outbox_next(const struct outbox *outbox)
{
    return json_array_get(outbox->messages, outbox->passed % json_array_size(outbox->messages));
}

static bool remove_message(struct outbox *outbox, const json_t *message)
{
    for (size_t i = 0; i < json_array_size(outbox->messages); i++)
        if (json_array_get(outbox->messages, i) == message)
            return json_array_remove(outbox->messages, i) == 0;
    return false;
}

/*
 * A wrong setting gets every message refused, and must not cost any. So one is given up only when
 * it is refused again right after the server has taken another.
 */
static bool gives_up(struct outbox *outbox, json_t *message)
{
    if (outbox->taking && json_object_get(message, "refused") && remove_message(outbox, message))
        return true;
    json_object_set_new(message, "refused", json_true());
    return false;
}

void outbox_report(struct outbox *outbox, json_t *message, enum delivery delivery,
                   int64_t retry_after, int64_t now)
{
    if (delivery == DELIVERY_TAKEN) {
        remove_message(outbox, message);
        outbox->passed = 0;
        outbox->taking = true;
        outbox->pause = 0;
        outbox->due = now;
        return;
    }
    if (delivery == DELIVERY_REFUSED && gives_up(outbox, message))
        outbox->dropped++;
    else if (delivery == DELIVERY_REFUSED)
        outbox->passed++;
    outbox->taking = false;
    outbox->pause = outbox->pause ? MIN(2 * outbox->pause, OUTBOX_PAUSE_MAX) : SECOND;
    outbox->due = now + MIN(retry_after, OUTBOX_RETRY_AFTER_MAX) +
                  random_between(&outbox->random, outbox->pause / 2, outbox->pause);
}
