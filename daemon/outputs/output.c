#include "daemon/outputs/output.h"

#include <stdlib.h>

#include "core/memory.h"
#include "daemon/daemon.h"

struct running {
    void *state; /* NULL if it is not */
    struct options options;
};

struct outputs {
    struct running *running; /* in the order of all_outputs */
};

bool outputs_check(const struct config *config, struct error *error)
{
    for (const struct output *const *output = all_outputs; *output; output++) {
        const struct options *options = config_section(config, (*output)->section);

        if (options && !(*output)->check(options, error))
            return false;
    }
    return true;
}

static void stop(const struct output *output, struct running *running)
{
    if (running->state)
        output->close(running->state);
    running->state = NULL;
    options_free(&running->options);
}

static struct outputs *outputs_create(void)
{
    struct outputs *outputs = xcalloc(1, sizeof *outputs);
    size_t count = 0;

    while (all_outputs[count])
        count++;
    outputs->running = xcalloc(count + 1, sizeof *outputs->running);
    return outputs;
}

struct outputs *outputs_update(struct outputs *outputs, struct daemon *daemon)
{
    if (!outputs)
        outputs = outputs_create();

    for (size_t i = 0; all_outputs[i]; i++) {
        const struct options *options = config_section(&daemon->config, all_outputs[i]->section);
        struct running *running = &outputs->running[i];

        if (options && running->state && options_equal(options, &running->options))
            continue;
        stop(all_outputs[i], running);
        if (options) {
            options_add_all(&running->options, options);
            running->state = all_outputs[i]->open(daemon, &running->options);
        }
    }
    return outputs;
}

void outputs_close(struct outputs *outputs)
{
    if (!outputs)
        return;
    for (size_t i = 0; all_outputs[i]; i++)
        stop(all_outputs[i], &outputs->running[i]);
    free(outputs->running);
    free(outputs);
}

void *outputs_state(const struct outputs *outputs, const struct output *output)
{
    for (size_t i = 0; outputs && all_outputs[i]; i++)
        if (all_outputs[i] == output)
            return outputs->running[i].state;
    return NULL;
}
