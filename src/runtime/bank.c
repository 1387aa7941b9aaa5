#include "runtime/bank.h"

#include <stdlib.h>
#include <string.h>

#include "analysis/bank.h"
#include "core/memory.h"

enum {
    START_GRACE = 5 * SECOND
};

struct bank {
    struct source source;
    pack_finder *find;
    const void *directory;
    struct timer timer;
    uint64_t pack_changes; /* their sum, when the bank last passed them on */
};

static const struct source_kind bank_kind;

const struct device *bank_pack(const struct source *source, size_t index)
{
    const struct bank *bank = (const struct bank *)source;
    const struct pack_names *packs = &source->context->config->packs;

    if (source->kind != &bank_kind || index >= packs->count)
        return NULL;
    return bank->find(bank->directory, packs->names[index]);
}

/* `pack` is one whose capacity is not known, or NULL. */
static void note_capacity(const struct device_context *context, const char *pack)
{
    static const char name[] = "capacity_unknown";

    if (!pack) {
        notices_remove(context, name);
        return;
    }

    char *message = xasprintf("The bank has no SOC until %s is given a capacity_ah", pack);
    notices_add(context, SEVERITY_WARNING, name, message);
    free(message);
}

/* What users see of a bank includes its packs' alarms and states. */
static void pass_on_changes(struct bank *bank)
{
    const struct device_context *context = bank->source.context;
    const struct device *pack;
    uint64_t changes = 0;

    for (size_t i = 0; (pack = bank_pack(&bank->source, i)); i++)
        changes += pack->changes;
    if (changes != bank->pack_changes)
        context->changed(context->owner);
    bank->pack_changes = changes;
}

static void combine(void *owner, int64_t now)
{
    struct bank *bank = owner;
    struct source *source = &bank->source;
    const struct device_config *config = source->context->config;
    struct bank_pack packs[BANK_PACKS_MAX];
    struct sample sample;
    int64_t grace = MIN(config->policy.stale_after / 2, (int64_t)START_GRACE);
    const char *unweighed = NULL;
    bool starting = false;
    size_t count = 0;

    for (const struct device *pack; (pack = bank_pack(source, count)); count++) {
        packs[count] =
            (struct bank_pack){device_live_sample(pack), pack->config->policy.capacity, pack->name};
        starting = starting || (pack->sample_count == 0 && now < pack->started + grace);
        if (packs[count].sample && !value_known(bank_pack_capacity(&packs[count])))
            unweighed = pack->name;
    }
    timer_set(&bank->timer, now + config->polling.interval);
    pass_on_changes(bank);

    /* A pack that has only just been started is not missing yet. */
    if (starting)
        return;
    if (!bank_combine(packs, count, &sample)) {
        source->listener->loss(source->context->owner);
        return;
    }
    if (config->policy.invert_current)
        sample_invert_current(&sample);
    sample_derive(&sample);
    source->packs = packs;
    source->pack_count = count;
    source->listener->sample(source->context->owner, &sample);
    source->packs = NULL;
    source->pack_count = 0;
    note_capacity(source->context, unweighed);
}

static void start(struct source *source)
{
    struct bank *bank = (struct bank *)source;

    context_open_timer(source->context, &bank->timer, combine, bank);
    timer_set(&bank->timer, 0);
}

static void update(struct source *source, unsigned parts)
{
    if (parts & (PART_PACKS | PART_POLLING))
        timer_set(&((struct bank *)source)->timer, 0);
}

static void explain(const struct source *source UNUSED, bool heard_before UNUSED,
                    struct error *error)
{
    error_set(error, ERROR_UNREACHABLE, "its packs are not online");
}

static void destroy(struct source *source)
{
    timer_close(&((struct bank *)source)->timer);
    free(source);
}

static const struct source_kind bank_kind = {start, update, explain, destroy};

struct source *bank_create(pack_finder *find, const void *directory)
{
    struct bank *bank = xcalloc(1, sizeof *bank);

    *bank = (struct bank){{&bank_kind}, find, directory};
    return &bank->source;
}

bool bank_repeats(const struct event *event)
{
    return strcmp(event->source, "board") == 0 &&
           strcmp(event->name, flag_info[FLAG_PACK_MISSING].name) != 0;
}
