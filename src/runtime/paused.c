#include "runtime/paused.h"

#include <stdlib.h>

#include "core/memory.h"

static void start(struct source *source UNUSED)
{
}

static void update(struct source *source UNUSED, unsigned parts UNUSED)
{
}

static void explain(const struct source *source UNUSED, bool heard_before UNUSED,
                    struct error *error)
{
    error_set(error, ERROR_UNREACHABLE, "it is paused");
}

static void destroy(struct source *source)
{
    free(source);
}

struct source *paused_create(void)
{
    static const struct source_kind kind = {start, update, explain, destroy};
    struct source *source = xcalloc(1, sizeof *source);

    source->kind = &kind;
    return source;
}
