#include "daemon/outputs/outputs.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "runtime/event_log.h"

enum {
    CLOSING_MAX = 4
};

struct output_instance {
    const struct output *kind;
    struct options options;
    void *state;
    bool started;

    struct outputs *outputs;
    struct task closing;
    SLIST_ENTRY(output_instance) next;
};

struct outputs {
    struct output_context context;
    struct output_list running, closing;
    struct pool closers; /* an output that ends waits for its thread, and may write to the disk */
};

static void destroy_state(void *context)
{
    struct output_instance *output = context;

    if (output->state)
        output->kind->destroy(output->state);
    output->state = NULL;
}

static void remove_and_free(struct output_list *list, struct output_instance *output)
{
    SLIST_REMOVE(list, output, output_instance, next);
    destroy_state(output);
    options_free(&output->options);
    free(output);
}

bool output_list_read(struct output_list *list, const struct ini_file *file, struct error *error)
{
    for (const struct output *const *kind = all_outputs; *kind; kind++) {
        const struct options *options = ini_file_options(file, (*kind)->section);

        if (!options)
            continue;

        struct output_instance *output = xcalloc(1, sizeof *output);
        output->kind = *kind;
        options_add_all(&output->options, options);
        SLIST_INSERT_HEAD(list, output, next);
        if (!(output->state = (*kind)->create(&output->options, error)))
            return false;
    }
    return true;
}

void output_list_free(struct output_list *list)
{
    while (!SLIST_EMPTY(list))
        remove_and_free(list, SLIST_FIRST(list));
}

static struct output_instance *find(const struct output_list *list, const char *section)
{
    struct output_instance *output;

    SLIST_FOREACH (output, list, next)
        if (strcmp(output->kind->section, section) == 0)
            break;
    return output;
}

static void move(struct output_instance *output, struct output_list *from, struct output_list *to)
{
    SLIST_REMOVE(from, output, output_instance, next);
    SLIST_INSERT_HEAD(to, output, next);
}

/* Two at once would fight over the broker's session, or over the place in the queue. */
static void start_those_that_may(struct outputs *outputs)
{
    struct output_instance *output;
    struct error error;
    char name[32];

    SLIST_FOREACH (output, &outputs->running, next) {
        const char *section = output->kind->section;

        if (output->started || find(&outputs->closing, section))
            continue;
        output->started = true;
        if (output->kind->start(output->state, &error))
            continue;
        snprintf(name, sizeof name, "%s_failed", section);
        event_log_system(outputs->context.services->events, SEVERITY_WARNING, name,
                         "Cannot start [%s]: %s", section, error.message);
    }
}

static void on_closed(void *context)
{
    struct output_instance *output = context;
    struct outputs *outputs = output->outputs;

    remove_and_free(&outputs->closing, output);
    start_those_that_may(outputs);
}

static void begin_closing(struct outputs *outputs, struct output_instance *output, bool for_good)
{
    output->kind->detach(output->state, for_good);
    output->outputs = outputs;
    output->closing = (struct task){.work = destroy_state, .done = on_closed, .context = output};
    move(output, &outputs->running, &outputs->closing);
    pool_submit(&outputs->closers, &output->closing);
}

void outputs_apply(struct outputs *outputs, struct output_list *list)
{
    struct output_instance *output, *next;

    for (output = SLIST_FIRST(&outputs->running); output; output = next) {
        struct output_instance *successor = find(list, output->kind->section);

        next = SLIST_NEXT(output, next);
        if (successor && options_equal(&successor->options, &output->options))
            remove_and_free(list, successor);
        else
            begin_closing(outputs, output, !successor);
    }
    while ((output = SLIST_FIRST(list))) {
        move(output, list, &outputs->running);
        output->kind->attach(output->state, &outputs->context);
    }
    start_those_that_may(outputs);
}

struct outputs *outputs_open(const struct output_context *context, struct mailbox *mailbox)
{
    struct outputs *outputs = xcalloc(1, sizeof *outputs);

    outputs->context = *context;
    pool_open(&outputs->closers, mailbox, CLOSING_MAX);
    return outputs;
}

void outputs_close(struct outputs *outputs)
{
    if (!outputs)
        return;
    while (!SLIST_EMPTY(&outputs->running))
        begin_closing(outputs, SLIST_FIRST(&outputs->running), false);
    pool_drain(&outputs->closers);
    pool_close(&outputs->closers);
    free(outputs);
}

bool outputs_stats(const struct outputs *outputs, const char *section, struct output_stats *stats)
{
    const struct output_instance *output = outputs ? find(&outputs->running, section) : NULL;

    if (output)
        output->kind->stats(output->state, stats);
    return output != NULL;
}
