#include "cli/setup/bank.h"

#include <math.h>
#include <stdio.h>

#include "cli/setup/prompt.h"
#include "cli/setup/verdicts.h"
#include "formats/text/json.h"

/* Packs in parallel have one voltage, but for their cables and their boards' errors. */
#define SAME_VOLTAGE_SHARE 0.03

static const json_t *packs_of(const json_t *device)
{
    return json_object_get(device, "packs");
}

static bool is_loose_pack(const json_t *devices, const json_t *device)
{
    for (size_t i = 0; i < json_array_size(devices); i++)
        if (find_by(packs_of(json_array_get(devices, i)), "name", json_text(device, "name")))
            return false;
    return !packs_of(device);
}

/* False if either has no live voltage. */
static bool has_voltage_of(const json_t *device, const json_t *other)
{
    double volts = json_double(json_object_get(device, "sample"), "pack_v");

    return fabs(json_double(json_object_get(other, "sample"), "pack_v") - volts) <=
           SAME_VOLTAGE_SHARE * volts;
}

static void add_names(struct buffer *names, const json_t *devices)
{
    for (size_t i = 0; i < json_array_size(devices); i++)
        buffer_printf(names, "%s%s", names->length > 0 ? ", " : "",
                      json_text(json_array_get(devices, i), "name"));
}

/* Adds packs to the bank `old`, or else makes one of them that is called `name`. */
static bool put_bank(struct setup *setup, const char *name, const json_t *old, const json_t *packs,
                     struct error *error)
{
    struct buffer names = {0};

    add_names(&names, packs_of(old));
    add_names(&names, packs);

    json_t *body = json_pack("{ss}", "packs", buffer_text(&names));
    if (!old) {
        json_object_set_new(body, "name", json_text_or_null(name));
        json_object_set_new(body, "driver", json_string("bank"));
    }

    bool ok = old ? setup_change(setup, "PATCH", body, error, "/devices/%s", name)
                  : setup_change(setup, "POST", body, error, "/devices");
    if (ok) {
        printf("    The bank %s has %s.\n", name, names.data);
        if (!old)
            json_array_append_new(json_object_get(setup->result, "added"), json_string(name));
    }
    buffer_free(&names);
    return ok;
}

static bool make_named_bank(struct setup *setup, const char *name, const json_t *devices,
                            struct error *error)
{
    json_t *old = find_by(devices, "name", name), *packs = json_array(), *device;
    size_t i;

    json_array_foreach (devices, i, device)
        if (is_loose_pack(devices, device) &&
            (setup->call->arg_count == 0 || list_has(setup->packs, json_text(device, "name"))))
            json_array_append(packs, device);
    if (!packs_of(old))
        old = NULL;

    putchar('\n');
    if (!old && json_array_size(packs) == 0) {
        error_set(error, ERROR_FAILED, "there are no packs for the bank %s", name);
        setup_note_setback(setup, error);
    } else if (json_array_size(packs) > 0 && !put_bank(setup, name, old, packs, error)) {
        setup_note_setback(setup, error);
    }
    json_decref(packs);
    return true;
}

static bool offer_bank(struct setup *setup, const json_t *old, const json_t *packs,
                       struct error *error)
{
    struct buffer names = {0};
    struct answer name;
    bool yes = false;

    add_names(&names, packs);
    if (old)
        buffer_printf(&names, " and the bank %s", json_text(old, "name"));
    printf("\nThese have the same voltage: %s.\n    A bank adds up packs that are in parallel.\n",
           names.data);
    buffer_free(&names);
    if (!prompt_yes(&yes, error, "    Are they wired in parallel?"))
        return false;
    if (yes && old && !put_bank(setup, json_text(old, "name"), old, packs, error))
        setup_note_setback(setup, error);

    while (yes && !old) {
        if (!prompt_text("    The bank's name", "house", &name, error))
            return false;
        if (put_bank(setup, name.text, NULL, packs, error))
            break;
        if (!setup_may_retry(setup, error))
            return false;
    }
    return true;
}

/* Once for each voltage. */
static bool offer_banks(struct setup *setup, const json_t *devices, struct error *error)
{
    json_t *offered = json_array(), *first, *device;
    bool ok = true;
    size_t i, j;

    json_array_foreach (devices, i, first) {
        json_t *packs = json_array(), *old = NULL;

        json_array_foreach (devices, j, device) {
            if (!has_voltage_of(first, device))
                continue;
            if (packs_of(device))
                old = device;
            else if (is_loose_pack(devices, device) &&
                     !find_by(offered, "name", json_text(device, "name")))
                json_array_append(packs, device);
        }
        if (ok && json_array_size(packs) >= (old ? 1 : 2)) {
            ok = offer_bank(setup, old, packs, error);
            json_array_extend(offered, packs);
        }
        json_decref(packs);
    }
    json_decref(offered);
    return ok;
}

bool setup_bank(struct setup *setup, struct error *error)
{
    const char *name = setup_flag(setup, "bank");

    if (!name && !setup->asks)
        return true;

    json_t *devices = setup_await_devices(setup, error);
    bool ok = devices && (name ? make_named_bank(setup, name, devices, error)
                               : offer_banks(setup, devices, error));
    json_decref(devices);
    return ok;
}
