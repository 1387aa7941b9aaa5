#include "daemon/export/exporter.h"

#include <stdlib.h>

#include "core/memory.h"
#include "daemon/daemon.h"

struct running {
    void *state; /* NULL if it is not */
    struct options options;
};

struct exports {
    struct running *running; /* in the order of all_exporters */
};

bool exporters_check(const struct config *config, struct error *error)
{
    for (const struct exporter *const *exporter = all_exporters; *exporter; exporter++) {
        const struct options *options = config_section(config, (*exporter)->section);

        if (options && !(*exporter)->check(options, error))
            return false;
    }
    return true;
}

static void stop(const struct exporter *exporter, struct running *running)
{
    if (running->state)
        exporter->close(running->state);
    running->state = NULL;
    options_free(&running->options);
}

static struct exports *exports_create(void)
{
    struct exports *exports = xcalloc(1, sizeof *exports);
    size_t count = 0;

    while (all_exporters[count])
        count++;
    exports->running = xcalloc(count + 1, sizeof *exports->running);
    return exports;
}

struct exports *exports_update(struct exports *exports, struct daemon *daemon)
{
    if (!exports)
        exports = exports_create();

    for (size_t i = 0; all_exporters[i]; i++) {
        const struct options *options = config_section(&daemon->config, all_exporters[i]->section);
        struct running *running = &exports->running[i];

        if (options && running->state && options_equal(options, &running->options))
            continue;
        stop(all_exporters[i], running);
        if (options) {
            options_add_all(&running->options, options);
            running->state = all_exporters[i]->open(daemon, &running->options);
        }
    }
    return exports;
}

void exports_close(struct exports *exports)
{
    if (!exports)
        return;
    for (size_t i = 0; all_exporters[i]; i++)
        stop(all_exporters[i], &exports->running[i]);
    free(exports->running);
    free(exports);
}

void *exports_state(const struct exports *exports, const struct exporter *exporter)
{
    for (size_t i = 0; exports && all_exporters[i]; i++)
        if (all_exporters[i] == exporter)
            return exports->running[i].state;
    return NULL;
}
