#include "cli/setup/batteries.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "api/discovery_json.h"
#include "cli/print/discovery.h"
#include "cli/setup/prompt.h"
#include "cli/setup/search.h"
#include "core/names.h"
#include "formats/text/json.h"

const char *const chemistry_names[] = {"lfp", "nmc", "lead-acid", "none", NULL};

/* A line for each, so that they fit a narrow terminal. */
static void print_sentences(const char *text)
{
    for (const char *end; (end = strstr(text, ". ")); text = end + 2)
        printf("    %.*s.\n", (int)(end - text), text);
    printf("    %s\n", text);
}

/* Gives NULL where nobody has said. A guess is never taken without a person's consent. */
static bool choose_chemistry(const struct setup *setup, const char *suggested, const char **preset,
                             struct error *error)
{
    int index = -1;

    *preset = setup_flag(setup, "chemistry");
    if (*preset || !setup->asks)
        return true;
    for (int i = 0; chemistry_names[i]; i++)
        if (strcmp(chemistry_names[i], suggested) == 0)
            index = i;
    puts("    The chemistry sets the alarms. LiFePO4 is lfp; Li-ion and LiPo are nmc.");
    if (!prompt_choice("    Chemistry", chemistry_names, &index, error))
        return false;
    *preset = chemistry_names[index];
    return true;
}

static void print_board(const json_t *board)
{
    json_t *keys = json_object_get(board, "config"), *value;
    struct buffer text = {0};
    const char *key;

    printf("\nFound on %s", json_text(keys, "link"));
    json_object_foreach (keys, key, value)
        if (strcmp(key, "link") != 0 && strcmp(key, "driver") != 0)
            printf(", %s = %s", key, json_string_value(value));
    describe_readings(&text, json_object_get(board, "sample"));
    printf("\n    %s\n    %s\n", json_text(board, "summary"), buffer_text(&text));
    buffer_free(&text);
}

static bool post_device(struct setup *setup, const json_t *board, const char *name,
                        const char *preset, struct error *error)
{
    json_t *body = json_deep_copy(json_object_get(board, "config"));

    json_object_set_new(body, "name", json_text_or_null(name));
    if (preset)
        json_object_set_new(body, "alarm_preset", json_string(preset));
    if (!setup_change(setup, "POST", body, error, "/devices"))
        return false;
    printf("    Added as %s.\n", name);
    json_array_append_new(setup->packs, json_string(name));
    json_array_append_new(json_object_get(setup->result, "added"), json_string(name));
    return true;
}

static bool name_is_taken(const void *devices, const char *name)
{
    for (size_t i = 0; i < json_array_size(devices); i++)
        if (name_equals(json_text(json_array_get(devices, i), "name"), name))
            return true;
    return false;
}

/* Unlike the probe's suggestion it follows the list, and continues no removed device's history. */
static char *free_name(struct setup *setup, struct error *error)
{
    json_t *devices = client_get(setup->client, "/devices?archived=1", error);
    char *name = devices ? suggest_device_name(name_is_taken, devices) : NULL;

    json_decref(devices);
    return name;
}

static bool name_and_post(struct setup *setup, const json_t *board, const char *name, bool ask,
                          const char *preset, struct error *error)
{
    struct answer answer;

    for (;; ask = true) {
        if (ask && !prompt_text("    Name, or skip", name, &answer, error))
            return false;
        if (ask && strcmp(answer.text, "skip") == 0)
            return true;
        if (post_device(setup, board, ask ? answer.text : name, preset, error))
            return true;
        if (!setup_may_retry(setup, error))
            return false;
    }
}

/* `given` is its name from the command line, or NULL. */
static bool add_board(struct setup *setup, const json_t *board, const char *given,
                      struct error *error)
{
    const json_t *guess = json_object_get(board, "chemistry");
    const char *preset;

    print_board(board);
    if (json_text(board, "lacks")[0] != '\0') {
        error_set(error, ERROR_FAILED, "add this one with `bmsctl device add`, since %s",
                  json_text(board, "lacks"));
        setup_note_setback(setup, error);
        return true;
    }
    print_sentences(json_text(guess, "reason"));
    if (!choose_chemistry(setup, json_text(guess, "preset"), &preset, error))
        return false;
    if (given)
        return name_and_post(setup, board, given, false, preset, error);

    char *name = free_name(setup, error);
    bool ok = name && name_and_post(setup, board, name, setup->asks, preset, error);
    free(name);
    return ok;
}

/* Those that were added earlier without a chemistry. */
static bool watch_others(struct setup *setup, const json_t *devices, struct error *error)
{
    const json_t *added = json_object_get(setup->result, "added"), *device;
    size_t i;

    json_array_foreach (devices, i, device) {
        const char *name = json_text(device, "name"), *preset;
        const char *suggested = json_text(device, "suggested_preset");
        bool meant = setup->call->arg_count == 0 || list_has(setup->packs, name);

        if (!meant || list_has(added, name) || json_object_get(device, "packs") ||
            !list_has(json_object_get(device, "unwatched"), "cells_v"))
            continue;
        printf("\nNo limit watches the cells of %s.\n", name);
        if (suggested[0] != '\0')
            printf("    Their voltage suggests %s. Check the battery's label.\n", suggested);
        if (!choose_chemistry(setup, suggested, &preset, error))
            return false;
        if (!preset)
            continue;
        if (setup_change(setup, "PATCH", json_pack("{ss}", "alarm_preset", preset), error,
                         "/devices/%s", name))
            printf("    Set its alarm_preset to %s.\n", preset);
        else
            setup_note_setback(setup, error);
    }
    return true;
}

bool setup_batteries(struct setup *setup, struct error *error)
{
    json_t *boards = setup_search(setup, error), *devices = NULL;
    size_t cursor = 0;
    bool ok = boards;

    for (size_t i = 0; ok && i < json_array_size(boards); i++)
        ok = add_board(setup, json_array_get(boards, i),
                       options_next(&setup->call->flags, "name", &cursor), error);
    ok = ok && (devices = client_get(setup->client, "/devices", error)) &&
         watch_others(setup, devices, error);
    json_decref(boards);
    json_decref(devices);
    return ok;
}
