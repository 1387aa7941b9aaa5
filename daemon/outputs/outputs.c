#include "daemon/outputs/outputs.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/utf8.h"
#include "runtime/event_log.h"

enum {
    WORKERS_MAX = 64 /* more than all outputs use together, so that none waits for another */
};

struct output_instance {
    const struct output *kind;
    char name[DEVICE_NAME_MAX];
    size_t place; /* among the sections of its kind */
    struct options options;
    void *state;
    bool started, detached;

    struct output_context context;
    struct outputs *outputs;
    struct task closing;
    SLIST_ENTRY(output_instance) next;
};

struct outputs {
    struct output_context context;
    struct output_list running, closing;
    struct pool workers; /* they also destroy outputs, which may wait for a thread or the disk */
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

const struct output *output_find(const char *section)
{
    const struct output *const *kind = all_outputs;

    while (*kind && !name_equals((*kind)->section, section))
        kind++;
    return *kind;
}

static bool add(struct output_list *list, const struct output *kind,
                const struct ini_section *section, struct error *error)
{
    struct output_instance *output = xcalloc(1, sizeof *output), *other;

    SLIST_FOREACH (other, list, next)
        output->place += other->kind == kind;
    output->kind = kind;
    utf8_copy(output->name, section->name);
    options_add_all(&output->options, &section->options);
    SLIST_INSERT_HEAD(list, output, next);
    if (kind->named_max > 0 && output->place == kind->named_max)
        return fail(error, ERROR_LIMIT, "%s: more than %zu [%s] sections", section->origin,
                    kind->named_max, kind->section);
    output->state = kind->create(&output->options, error);
    return output->state ||
           (kind->named_max > 0 && fail_in(error, "[%s %s]", kind->section, output->name));
}

bool output_list_read(struct output_list *list, const struct ini_file *file,
                      struct buffer *unchecked, struct error *error)
{
    for (size_t i = 0; i < file->count; i++) {
        const struct output *kind = output_find(file->sections[i].kind);

        if (!kind || add(list, kind, &file->sections[i], error))
            continue;
        if (!unchecked || error->kind != ERROR_FORBIDDEN)
            return false;
        buffer_printf(unchecked, "Not checked: %s\n", error->message);
    }
    return true;
}

void output_list_free(struct output_list *list)
{
    while (!SLIST_EMPTY(list))
        remove_and_free(list, SLIST_FIRST(list));
}

static struct output_instance *find(const struct output_list *list, const char *section,
                                    const char *name)
{
    struct output_instance *output;

    SLIST_FOREACH (output, list, next)
        if (strcmp(output->kind->section, section) == 0 && strcmp(output->name, name) == 0)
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

        if (output->started || find(&outputs->closing, section, output->name))
            continue;
        output->started = true;
        if (output->kind->start(output->state, &error))
            continue;
        snprintf(name, sizeof name, "%s_failed", section);
        event_log_system(outputs->context.services->events, SEVERITY_WARNING, name,
                         "Cannot start [%s%s%s]: %s", section, output->name[0] ? " " : "",
                         output->name, error.message);
    }
}

static void on_closed(void *context)
{
    struct output_instance *output = context;
    struct outputs *outputs = output->outputs;

    remove_and_free(&outputs->closing, output);
    start_those_that_may(outputs);
}

static void destroy_if_idle(void *context)
{
    struct output_instance *output = context;

    if (!output->detached || (output->kind->is_busy && output->kind->is_busy(output->state)))
        return;
    output->closing = (struct task){.work = destroy_state, .done = on_closed, .context = output};
    pool_submit(&output->outputs->workers, &output->closing);
}

static void begin_closing(struct outputs *outputs, struct output_instance *output, bool for_good)
{
    output->kind->detach(output->state, for_good);
    output->detached = true;
    move(output, &outputs->running, &outputs->closing);
    destroy_if_idle(output);
}

static void attach(struct outputs *outputs, struct output_instance *output)
{
    output->outputs = outputs;
    output->context = outputs->context;
    output->context.name = output->name;
    output->context.workers = &outputs->workers;
    output->context.task_done = destroy_if_idle;
    output->context.owner = output;
    output->kind->attach(output->state, &output->context);
}

static bool is_same(const struct output_instance *a, const struct output_instance *b)
{
    const struct output *kind = a->kind;

    return options_equal(&a->options, &b->options) &&
           (!kind->remote || remote_same_secrets(kind->remote(a->state), kind->remote(b->state)));
}

void outputs_apply(struct outputs *outputs, struct output_list *list)
{
    struct output_instance *output, *next;

    for (output = SLIST_FIRST(&outputs->running); output; output = next) {
        struct output_instance *successor = find(list, output->kind->section, output->name);

        next = SLIST_NEXT(output, next);
        if (successor && is_same(successor, output)) {
            output->place = successor->place;
            remove_and_free(list, successor);
        } else {
            begin_closing(outputs, output, !successor);
        }
    }
    while ((output = SLIST_FIRST(list))) {
        move(output, list, &outputs->running);
        attach(outputs, output);
    }
    start_those_that_may(outputs);
}

struct outputs *outputs_open(const struct output_context *context, struct mailbox *mailbox)
{
    struct outputs *outputs = xcalloc(1, sizeof *outputs);

    outputs->context = *context;
    pool_open(&outputs->workers, mailbox, WORKERS_MAX);
    return outputs;
}

void outputs_close(struct outputs *outputs)
{
    if (!outputs)
        return;
    while (!SLIST_EMPTY(&outputs->running))
        begin_closing(outputs, SLIST_FIRST(&outputs->running), false);
    pool_drain(&outputs->workers);
    pool_close(&outputs->workers);
    free(outputs);
}

bool outputs_stats(const struct outputs *outputs, const char *section, struct output_stats *stats)
{
    const struct output_instance *output = outputs ? find(&outputs->running, section, "") : NULL;

    if (output)
        output->kind->stats(output->state, stats);
    return output != NULL;
}

void *outputs_state(const struct outputs *outputs, const struct output *kind, size_t index)
{
    const struct output_instance *output;

    if (outputs)
        SLIST_FOREACH (output, &outputs->running, next)
            if (output->kind == kind && output->place == index)
                return output->state;
    return NULL;
}
