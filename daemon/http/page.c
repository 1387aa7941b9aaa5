/* The web page's files, which are built in. They hold no data, so anybody may have them. */
#include <string.h>

#include "daemon/http/page.h"
#include "formats/text/resource.h"

static const char *type_of(const char *path)
{
    static const char *const types[][2] = {
        {".html", "text/html; charset=utf-8"},
        {".css", "text/css; charset=utf-8"},
        {".js", "text/javascript; charset=utf-8"},
        {".svg", "image/svg+xml"},
        {".json", "application/json"},
        {".png", "image/png"},
        {".webmanifest", "application/manifest+json"},
    };
    const char *ending = strrchr(path, '.');

    for (size_t i = 0; ending && i < COUNT(types); i++)
        if (strcmp(ending, types[i][0]) == 0)
            return types[i][1];
    return "application/octet-stream";
}

static bool get_file(struct request *request, struct error *error)
{
    const struct resource *file =
        resource_find(web_resources, request->name[0] ? request->name : "index.html");

    if (!file)
        return fail(error, ERROR_NOT_FOUND, "no such file; the page is at /");
    request->type = type_of(file->path);
    buffer_append(&request->body, file->bytes, file->size);
    return true;
}

const struct route page_route = {"GET", "/", ROLE_NONE, get_file};
