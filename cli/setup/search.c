#include "cli/setup/search.h"

#include <stdio.h>
#include <string.h>

#include "cli/client/events.h"
#include "cli/print/discovery.h"
#include "cli/setup/prompt.h"
#include "formats/text/json.h"

struct search {
    struct setup *setup;
    json_t *links;     /* those that are being probed */
    json_t *discovery; /* the latest */
    json_t *boards;
};

static bool is_running(const json_t *probe)
{
    return strcmp(json_text(probe, "state"), "running") == 0;
}

static const json_t *probe_of(const struct search *search, const char *link)
{
    return find_by(json_object_get(search->discovery, "probes"), "link", link);
}

static bool look(struct search *search, struct error *error)
{
    json_decref(search->discovery);
    search->discovery = client_get(search->setup->client, "/discovery", error);
    return search->discovery;
}

static json_t *probe_body(const struct setup *setup, const char *link)
{
    static const char *const keys[] = {"driver", "baud", "bitrate"};
    json_t *body = json_from_options(&setup->call->pairs);

    json_object_set_new(body, "link", json_text_or_null(link));
    for (size_t i = 0; i < COUNT(keys); i++)
        if (setup_flag(setup, keys[i]))
            json_object_set_new(body, keys[i], json_text_or_null(setup_flag(setup, keys[i])));
    return body;
}

/* A line that has devices is set up already, which is no fault when the command is run again. */
static bool is_served(struct search *search, const char *link)
{
    const json_t *failure = json_object_get(client_failure(search->setup->client), "error");
    json_t *devices = json_object_get(json_object_get(failure, "details"), "devices");

    if (json_array_size(devices) == 0)
        return false;
    printf("%s is read already, and is left alone.\n", link);
    json_array_extend(search->setup->packs, devices);
    return true;
}

/* One that is still running from an earlier attempt is waited for. */
static void start_probe(struct search *search, const char *link)
{
    struct setup *setup = search->setup;
    struct error error;

    if (list_has(search->links, link))
        return;
    if (is_running(probe_of(search, link)) ||
        setup_change(setup, "POST", probe_body(setup, link), &error, "/discovery/probes"))
        json_array_append_new(search->links, json_string(link));
    else if (!is_served(search, link))
        setup_note_setback(setup, &error);
}

static bool on_discovery(void *context, const char *type UNUSED, const char *data)
{
    struct search *search = context;
    struct error error;
    const json_t *link;
    size_t i;

    json_decref(search->discovery);
    search->discovery = json_parse(data, strlen(data), &error);
    json_array_foreach (search->links, i, link) {
        const json_t *probe = probe_of(search, json_string_value(link));

        if (is_running(probe)) {
            print_progress(json_text(probe, "progress"));
            return true;
        }
    }
    return false;
}

/* A port that was only offered may well have something else on it, so that is no setback. */
static void take_result(struct search *search, const char *link)
{
    const json_t *probe = probe_of(search, link), *boards = json_object_get(probe, "boards");
    json_t *board;
    size_t i;

    json_array_foreach (boards, i, board) {
        if (json_text(board, "device")[0] != '\0')
            json_array_append(search->setup->packs, json_object_get(board, "device"));
        else
            json_array_append(search->boards, board);
    }
    if (json_array_size(boards) > 0)
        return;

    struct error error;
    error_set(&error, ERROR_UNREACHABLE, "%s",
              json_text(probe, "error")[0] ? json_text(probe, "error")
                                           : "it was unplugged, or its probe was stopped");
    printf("\nNo battery on %s\n", link);
    if (search->setup->call->arg_count > 0)
        setup_note_setback(search->setup, &error);
    else
        printf("    %s\n", error.message);
}

static bool await_probes(struct search *search, struct error *error)
{
    if (json_array_size(search->links) == 0)
        return true;

    bool ok =
        client_listen(search->setup->client, &(struct client_request){.path = "/discovery/stream"},
                      on_discovery, search, error);
    print_progress("");
    for (size_t i = 0; ok && i < json_array_size(search->links); i++)
        take_result(search, json_string_value(json_array_get(search->links, i)));
    json_array_clear(search->links);
    return ok;
}

static bool can_be_probed(const json_t *link)
{
    const char *state = json_text(link, "state");

    return strcmp(state, "up") == 0 || strcmp(state, "free") == 0;
}

/* Most computers have such a port, and few have a battery on it. */
static bool is_built_in(const json_t *link)
{
    const char *device = json_text(link, "device");

    return strstr(device, "/dev/ttyS") == device || strstr(device, "/dev/ttyAMA") == device;
}

/* Sets *any_read if a port has a device. */
static bool offer_ports(struct search *search, bool *any_read, struct error *error)
{
    const json_t *links = json_object_get(search->discovery, "links"), *link;
    size_t i;

    if (json_array_size(links) == 0)
        puts("No serial port or CAN interface is there.");
    json_array_foreach (links, i, link) {
        bool yes = search->setup->asks && can_be_probed(link), wanted = !is_built_in(link);

        print_link(link);
        *any_read |= json_array_size(json_object_get(link, "devices")) > 0;
        if (yes &&
            !prompt_yes(&wanted, error, "    Look for a battery here? It gets read requests."))
            return false;
        if (yes && wanted)
            start_probe(search, json_text(link, "link"));
    }
    return true;
}

static bool search_by_asking(struct search *search, struct error *error)
{
    struct answer answer = {""};
    bool any_read = false;

    while (strcmp(answer.text, "skip") != 0) {
        if (!look(search, error))
            return false;
        if (answer.text[0] != '\0')
            start_probe(search, answer.text);
        else if (!offer_ports(search, &any_read, error))
            return false;
        if (!await_probes(search, error))
            return false;
        if (any_read || json_array_size(search->boards) > 0 || !search->setup->asks)
            break;
        puts(
            "\nPlug an adapter in and press Enter, or type a link such as tcp://192.168.1.7:8899.");
        if (!prompt_text("Link, or skip", "", &answer, error))
            return false;
    }
    if (!search->setup->asks)
        puts("No link was named, so none is probed: `bmsctl setup LINK` does that.");
    return true;
}

static bool search_named(struct search *search, struct error *error)
{
    const struct invocation *call = search->setup->call;

    if (!look(search, error))
        return false;
    for (int i = 0; i < call->arg_count; i++)
        start_probe(search, call->args[i]);
    return await_probes(search, error);
}

json_t *setup_search(struct setup *setup, struct error *error)
{
    struct search search = {setup, .links = json_array(), .boards = json_array()};
    bool ok = setup->call->arg_count > 0 ? search_named(&search, error)
                                         : search_by_asking(&search, error);

    json_decref(search.links);
    json_decref(search.discovery);
    if (ok)
        return search.boards;
    json_decref(search.boards);
    return NULL;
}
