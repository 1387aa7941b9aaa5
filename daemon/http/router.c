#include "daemon/http/router.h"

#include <string.h>

#include "core/memory.h"

/* Where a path has what stands for the {...} of a pattern. */
struct blanks {
    struct {
        const char *start;
        int length;
    } items[2];
    size_t count;
};

static bool matches(const char *pattern, const char *path, struct blanks *blanks)
{
    blanks->count = 0;
    while (*pattern) {
        if (*pattern != '{') {
            if (*pattern++ != *path++)
                return false;
            continue;
        }

        size_t length = strcspn(path, "/");
        if (length == 0)
            return false;
        blanks->items[blanks->count].start = path;
        blanks->items[blanks->count++].length = (int)length;
        path += length;
        pattern = strchr(pattern, '}') + 1;
    }
    return *path == '\0' || strcmp(path, "/") == 0;
}

static char *blank_text(const struct blanks *blanks, size_t index)
{
    return index < blanks->count
               ? xasprintf("%.*s", blanks->items[index].length, blanks->items[index].start)
               : NULL;
}

bool router_find(const struct route *const *tables, struct exchange *exchange, const char *method,
                 const char *path)
{
    struct request *request = &exchange->request;
    struct blanks blanks;

    if (strcmp(method, "HEAD") == 0)
        method = "GET";
    for (const struct route *const *table = tables; *table; table++) {
        for (const struct route *route = *table; route->path; route++) {
            size_t used = strlen(exchange->allow);

            if (!matches(route->path, path, &blanks))
                continue;
            if (strcmp(route->method, method) == 0) {
                request->route = route;
                request->name = blank_text(&blanks, 0);
                request->item = blank_text(&blanks, 1);
                return true;
            }
            snprintf(exchange->allow + used, sizeof exchange->allow - used, "%s%s",
                     used ? ", " : "", route->method);
        }
    }

    if (exchange->allow[0] != '\0')
        return reply_refusal(request, MHD_HTTP_METHOD_NOT_ALLOWED, "method_not_allowed",
                             "this route takes another method: see the Allow header");
    if (strcmp(method, page_route.method) != 0 || strncmp(path, "/api/", strlen("/api/")) == 0)
        return reply_refusal(request, MHD_HTTP_NOT_FOUND, "not_found",
                             "no such route; " API "/openapi.json lists them");
    request->route = &page_route;
    request->name = xstrdup(path + (path[0] == '/'));
    return true;
}
