#include "daemon/bank.h"

#include <stdlib.h>
#include <string.h>

#include "analysis/bank.h"
#include "core/duration.h"
#include "core/memory.h"
#include "daemon/daemon.h"

enum {
    START_GRACE = 5 * SECOND
};

/* It holds names and not devices, since a reload may replace a pack and leave the bank. */
struct bank {
    struct device *device;
    char **names;
    size_t count;
    struct timer timer;
};

const struct option_spec bank_keys[] = {{"packs"}, {0}};

static bool add_pack(struct bank *bank, const char *name, struct error *error)
{
    if (bank->count == BANK_PACKS_MAX)
        return fail(error, ERROR_LIMIT, "a bank has at most %d packs", BANK_PACKS_MAX);
    for (size_t i = 0; i < bank->count; i++)
        if (name_equals(bank->names[i], name))
            return fail(error, ERROR_USAGE, "%s is there twice", name);
    bank->names = grow_array(bank->names, bank->count, sizeof *bank->names);
    bank->names[bank->count++] = xstrdup(name);
    return true;
}

struct bank *bank_create(struct device *device, struct error *error)
{
    struct bank *bank = xcalloc(1, sizeof *bank);
    char *list = xstrdup(options_text(&device->options, "packs", "")), *rest = list;
    bool ok = true;

    bank->device = device;
    for (const char *name; ok && (name = strtok_r(rest, ",; \t", &rest));)
        ok = add_pack(bank, name, error) || options_blame(&device->options, "packs", error);
    free(list);
    if (ok && bank->count > 0)
        return bank;
    if (ok)
        error_set(error, ERROR_USAGE, "a bank needs its devices, as in packs = left, right");
    bank_destroy(bank);
    return NULL;
}

void bank_destroy(struct bank *bank)
{
    if (!bank)
        return;
    timer_close(&bank->timer);
    for (size_t i = 0; i < bank->count; i++)
        free(bank->names[i]);
    free(bank->names);
    free(bank);
}

static bool check_pack(const char *name, struct device *const *devices, size_t count,
                       struct error *error)
{
    struct spelling spelling = {.typed = name};

    for (size_t i = 0; i < count; i++) {
        if (name_equals(devices[i]->name, name))
            return devices[i]->board || fail(error, ERROR_USAGE, "%s is a bank itself", name);
        spelling_offer(&spelling, devices[i]->name);
    }
    spelling_report(&spelling, "device", error);
    return false;
}

bool bank_check_packs(const struct bank *bank, struct device *const *devices, size_t count,
                      struct error *error)
{
    for (size_t i = 0; i < bank->count; i++)
        if (!check_pack(bank->names[i], devices, count, error))
            return options_blame(&bank->device->options, "packs", error);
    return true;
}

static const struct device *pack_at(const struct bank *bank, size_t index)
{
    return daemon_find_device(bank->device->daemon, bank->names[index]);
}

static void ask_for_capacity(struct bank *bank, const char *pack)
{
    char *message = xasprintf("The bank has no SOC until %s is given a capacity_ah", pack);

    notices_add(bank->device, SEVERITY_WARNING, "capacity_unknown", message);
    free(message);
}

static void combine(void *context, int64_t now)
{
    struct bank *bank = context;
    struct bank_pack packs[BANK_PACKS_MAX];
    struct sample sample;
    int64_t grace = MIN(bank->device->stale_after / 2, (int64_t)START_GRACE);
    const char *unweighed = NULL;
    bool starting = false;

    for (size_t i = 0; i < bank->count; i++) {
        const struct device *pack = pack_at(bank, i);

        packs[i] = (struct bank_pack){device_live_sample(pack), pack->capacity};
        starting = starting || (pack->sample_count == 0 && now < pack->started + grace);
        if (packs[i].sample && !value_known(bank_pack_capacity(&packs[i])))
            unweighed = pack->name;
    }
    timer_set(&bank->timer, now + bank->device->poll_interval);

    /* A pack that has only just been started is not missing yet. */
    if (starting)
        return;
    if (!bank_combine(packs, bank->count, &sample)) {
        device_take_loss(bank->device);
        return;
    }
    device_take_sample(bank->device, &sample);
    if (unweighed)
        ask_for_capacity(bank, unweighed);
}

void bank_start(struct bank *bank)
{
    timer_open(&bank->timer, bank->device->daemon->loop, combine, bank);
    timer_set(&bank->timer, 0);
}

json_t *bank_packs_json(const struct bank *bank)
{
    json_t *packs = json_array();

    for (size_t i = 0; i < bank->count; i++) {
        const struct device *pack = pack_at(bank, i);

        json_array_append_new(packs, json_pack("{ss ss}", "name", pack->name, "state",
                                               device_state_names[pack->state]));
    }
    return packs;
}
