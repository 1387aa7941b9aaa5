#include "cli/setup/network.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/print/sign_in.h"
#include "cli/setup/prompt.h"
#include "formats/text/json.h"

enum {
    USUAL_PORT = 8418
};

static bool is_open(const char *url)
{
    return url[0] != '\0' && !strstr(url, "://127.") && !strstr(url, "://[::1]");
}

static void listen_on(struct setup *setup, const char *host, const char *url)
{
    long port = url[0] ? strtol(strrchr(url, ':') + 1, NULL, 10) : USUAL_PORT;
    json_t *body = json_pack("{so}", "listen", json_sprintf("%s:%ld", host, port));
    struct error error;

    if (!setup_change(setup, "PATCH", body, &error, "/settings/daemon"))
        setup_note_setback(setup, &error);
}

static bool ask_to_open(bool tls, bool *open, struct error *error)
{
    puts(
        "\nOnly this machine can open the page. Opened to the local network, it works on a phone,\n"
        "and every browser has to sign in.");
    if (!tls)
        puts("There is no TLS, so others on that network could read the traffic and copy a "
             "sign-in.");
    return prompt_yes(open, error, "    Open the page to the local network?");
}

static bool settle_address(struct setup *setup, const json_t *settings, struct error *error)
{
    const char *url = json_text(settings, "url");
    bool open = is_open(url);

    if (setup_flag(setup, "network") || setup_flag(setup, "no-network"))
        open = setup_flag(setup, "network");
    else if (setup->asks && !open &&
             !ask_to_open(json_is_true(json_object_get(settings, "tls")), &open, error))
        return false;
    if (open != is_open(url))
        listen_on(setup, open ? "0.0.0.0" : "127.0.0.1", url);
    return true;
}

bool setup_network(struct setup *setup, struct error *error)
{
    json_t *settings = client_get(setup->client, "/settings", error), *code = NULL;

    if (settings && settle_address(setup, settings, error))
        code =
            client_call(setup->client, &(struct client_request){"POST", "/sign-in-codes"}, error);
    json_decref(settings);
    if (!code)
        return false;
    putchar('\n');
    print_sign_in(code);
    json_object_set_new(setup->result, "sign_in", code);
    return true;
}
