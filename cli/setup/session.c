#include "cli/setup/session.h"

#include <stdio.h>
#include <string.h>

#include "core/utf8.h"
#include "formats/text/json.h"

const char *setup_flag(const struct setup *setup, const char *name)
{
    return options_text(&setup->call->flags, name, NULL);
}

bool setup_change(struct setup *setup, const char *method, json_t *body, struct error *error,
                  const char *format, ...)
{
    char path[128];
    va_list args;

    va_start(args, format);
    utf8_vformat(path, sizeof path, format, args);
    va_end(args);

    json_t *answer =
        client_call(setup->client, &(struct client_request){method, path, .json = body}, error);
    bool ok = answer;
    json_decref(answer);
    json_decref(body);
    return ok;
}

void setup_note_setback(struct setup *setup, const struct error *error)
{
    printf("    %s\n", error->message);
    if (setup->setback.message[0] == '\0')
        setup->setback = *error;
}

bool setup_may_retry(const struct setup *setup, const struct error *error)
{
    bool may = setup->asks && (error->kind == ERROR_USAGE || error->kind == ERROR_BUSY);

    if (may)
        printf("    %s\n", error->message);
    return may;
}

json_t *find_by(const json_t *list, const char *key, const char *value)
{
    json_t *item;
    size_t i;

    json_array_foreach (list, i, item)
        if (strcmp(json_text(item, key), value) == 0)
            return item;
    return NULL;
}

bool list_has(const json_t *list, const char *text)
{
    for (size_t i = 0; i < json_array_size(list); i++)
        if (strcmp(json_string_value(json_array_get(list, i)), text) == 0)
            return true;
    return false;
}
