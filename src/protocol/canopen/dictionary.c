#include "protocol/canopen/dictionary.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "protocol/broadcast.h"

static const enum use use_of[] = {
    [ENTRY_READING] = USE_SAMPLE,     [ENTRY_FLAGS] = USE_SAMPLE,
    [ENTRY_BALANCING] = USE_SAMPLE,   [ENTRY_IDENTITY] = USE_IDENTITY,
    [ENTRY_SIGNATURE] = USE_IDENTITY, [ENTRY_PARAM] = USE_PARAMS,
};

static int compare_slots(const void *left, const void *right)
{
    const struct slot *a = left, *b = right;

    return a->index != b->index ? a->index - b->index : a->sub - b->sub;
}

static void add_objects(struct dictionary *dictionary, const struct objects *objects, enum use use)
{
    for (size_t i = 0; i < objects->count; i++) {
        dictionary->slots = grow_array(dictionary->slots, dictionary->count, sizeof(struct slot));
        dictionary->slots[dictionary->count++] =
            (struct slot){.index = objects->index, .sub = objects->sub + i, .uses = use};
    }
}

static void merge_duplicates(struct dictionary *dictionary)
{
    struct slot *slots = dictionary->slots;
    size_t kept = 0;

    for (size_t i = 0; i < dictionary->count; i++) {
        if (kept > 0 && compare_slots(&slots[kept - 1], &slots[i]) == 0)
            slots[kept - 1].uses |= slots[i].uses;
        else
            slots[kept++] = slots[i];
    }
    dictionary->count = kept;
}

void dictionary_init(struct dictionary *dictionary, const struct profile *profile)
{
    *dictionary = (struct dictionary){0};
    for (size_t i = 0; i < profile->entry_count; i++) {
        const struct profile_entry *entry = &profile->entries[i];

        add_objects(dictionary, &entry->source, use_of[entry->kind]);
        add_objects(dictionary, &entry->direction.source, USE_SAMPLE);
        add_objects(dictionary, &entry->fitted, USE_IDENTITY);
    }
    if (dictionary->count > 0)
        qsort(dictionary->slots, dictionary->count, sizeof(struct slot), compare_slots);
    merge_duplicates(dictionary);
}

void dictionary_free(struct dictionary *dictionary)
{
    free(dictionary->slots);
}

void dictionary_forget(struct dictionary *dictionary)
{
    for (size_t i = 0; i < dictionary->count; i++) {
        struct slot *slot = &dictionary->slots[i];

        slot->wanted = slot->fresh = slot->timeouts = 0;
        slot->ever_answered = slot->missing = false;
    }
}

struct slot *dictionary_find(const struct dictionary *dictionary, uint16_t index, size_t sub)
{
    const struct slot key = {.index = index, .sub = (uint8_t)sub};

    return bsearch(&key, dictionary->slots, dictionary->count, sizeof key, compare_slots);
}

void dictionary_want(struct dictionary *dictionary, enum use use)
{
    for (size_t i = 0; i < dictionary->count; i++) {
        struct slot *slot = &dictionary->slots[i];

        slot->fresh &= ~use;
        if (!slot->missing)
            slot->wanted |= slot->uses & use;
    }
}

struct slot *dictionary_next(const struct dictionary *dictionary, enum use use)
{
    for (size_t i = 0; i < dictionary->count; i++)
        if (dictionary->slots[i].wanted & use)
            return &dictionary->slots[i];
    return NULL;
}

bool dictionary_has_fresh(const struct dictionary *dictionary, enum use use)
{
    for (size_t i = 0; i < dictionary->count; i++)
        if (dictionary->slots[i].fresh & use)
            return true;
    return false;
}

void slot_store(struct slot *slot, unsigned uses, const uint8_t *data, size_t size)
{
    slot->size = (uint8_t)MIN(size, SLOT_DATA_MAX);
    memcpy(slot->data, data, slot->size);
    slot->ever_answered = true;
    slot->missing = false;
    if (size > 0)
        slot->fresh |= uses;
}

void slot_store_sent(struct slot *slot, const uint8_t *data, size_t size, int64_t now)
{
    slot_store(slot, 0, data, size);
    slot->wanted &= ~USE_SAMPLE;
    slot->sent = slot->sent_anew = true;
    slot->sent_at = now;
}

void dictionary_spare_sent(struct dictionary *dictionary, int64_t now)
{
    for (size_t i = 0; i < dictionary->count; i++) {
        struct slot *slot = &dictionary->slots[i];

        if (slot->sent_anew && now - slot->sent_at <= BROADCAST_PERIOD) {
            slot->wanted &= ~USE_SAMPLE;
            slot->fresh |= slot->uses & USE_SAMPLE;
        }
        slot->sent_anew = false;
    }
}

static bool was_sent_lately(const struct slot *slot, int64_t now)
{
    return slot->sent && slot->uses & USE_SAMPLE && now - slot->sent_at <= BROADCAST_KEEP_TIME;
}

void dictionary_fill_from_sent(struct dictionary *dictionary, int64_t now)
{
    struct slot *slots = dictionary->slots;
    bool has_news = dictionary_has_fresh(dictionary, USE_SAMPLE);

    for (size_t i = 0; i < dictionary->count; i++)
        has_news |= slots[i].sent_anew && was_sent_lately(&slots[i], now);
    for (size_t i = 0; i < dictionary->count && has_news; i++) {
        if (was_sent_lately(&slots[i], now)) {
            slots[i].fresh |= USE_SAMPLE;
            slots[i].ever_answered = true;
        }
        slots[i].sent_anew = false;
    }
}
