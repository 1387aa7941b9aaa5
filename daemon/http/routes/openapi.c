/* openapi.json: its paths are made from the tables that route requests, so they cannot drift. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "config.h"
#include "core/memory.h"
#include "daemon/http/routes.h"
#include "formats/text/json.h"
#include "formats/text/resource.h"

static json_t *schema_json(const char *name)
{
    size_t length = strcspn(name, "[");
    json_t *one =
        json_pack("{so}", "$ref", json_sprintf("#/components/schemas/%.*s", (int)length, name));

    return name[length] ? json_pack("{ss so}", "type", "array", "items", one) : one;
}

static json_t *content_json(const char *kinds)
{
    json_t *content = json_object();
    char *list = xstrdup(kinds ? kinds : "application/json"), *rest = list;

    for (const char *kind; (kind = strtok_r(rest, " ", &rest));) {
        if (strchr(kind, '/'))
            json_object_set_new(content, kind, json_object());
        else
            json_object_set_new(content, "application/json",
                                json_pack("{so}", "schema", schema_json(kind)));
    }
    free(list);
    return content;
}

static json_t *parameters_json(const struct route *route)
{
    json_t *list = json_array();

    for (const char *blank = route->path; (blank = strchr(blank, '{')); blank++)
        json_array_append_new(list, json_pack("{ss% ss sb s{ss}}", "name", blank + 1,
                                              strcspn(blank + 1, "}"), "in", "path", "required",
                                              true, "schema", "type", "string"));
    for (const struct option_spec *key = route->query; key && key->name; key++)
        json_array_append_new(list, json_pack("{ss ss ss* s{ss}}", "name", key->name, "in", "query",
                                              "description", key->help, "schema", "type",
                                              key->value ? "string" : "boolean"));
    return list;
}

static json_t *operation_json(const struct route *route)
{
    json_t *responses = json_pack("{s{ss so} s{ss so}}", "200", "description", "Done", "content",
                                  content_json(route->gives), "default", "description",
                                  "Refused or failed", "content", content_json("Error"));
    json_t *operation =
        json_pack("{ss ss so so}", "summary", route->summary, "x-role", role_names[route->role],
                  "parameters", parameters_json(route), "responses", responses);

    if (route->role == ROLE_NONE)
        json_object_set_new(operation, "security", json_array());
    if (route->takes)
        json_object_set_new(operation, "requestBody",
                            json_pack("{so}", "content", content_json(route->takes)));
    return operation;
}

static void add_route(json_t *paths, const struct route *route)
{
    char method[16] = "";

    for (size_t i = 0; route->method[i]; i++)
        method[i] = (char)tolower((unsigned char)route->method[i]);
    if (!json_object_get(paths, route->path))
        json_object_set_new(paths, route->path, json_object());
    json_object_set_new(json_object_get(paths, route->path), method, operation_json(route));
}

static bool get_openapi(struct request *request, struct error *error)
{
    const struct resource *file = resource_find(web_resources, "schemas.json");
    json_t *document = json_parse((const char *)file->bytes, file->size, error);

    if (!document)
        return false;

    json_t *paths = json_object();
    for (const struct route *const *table = all_routes; *table; table++)
        for (const struct route *route = *table; route->path; route++)
            add_route(paths, route);
    json_object_set_new(json_object_get(document, "info"), "version", json_string(PACKAGE_VERSION));
    json_object_set_new(document, "paths", paths);
    return reply_json(request, document);
}

const struct route openapi_routes[] = {
    {"GET", API "/openapi.json", ROLE_NONE, get_openapi, "All routes, as OpenAPI 3.1"},
    {0},
};
