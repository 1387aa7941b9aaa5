#include "runtime/registry.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "runtime/bank.h"
#include "runtime/board.h"
#include "runtime/event_log.h"
#include "runtime/paused.h"

struct device *registry_find(const struct registry *registry, const char *name)
{
    for (size_t i = 0; i < registry->count; i++)
        if (name_equals(registry->devices[i]->name, name))
            return registry->devices[i];
    return NULL;
}

static const struct device *find_pack(const void *registry, const char *name)
{
    return registry_find(registry, name);
}

static struct device *create(struct registry *registry, struct device_config *config)
{
    struct source *source = config->board.paused   ? paused_create()
                            : config->board.driver ? board_create()
                                                   : bank_create(find_pack, registry);

    return device_create(config, source, registry->services);
}

/* History is stored under a name's exact spelling. Most reloads keep the order, hence `likely`. */
static size_t index_of(const struct device_list *list, const char *name, size_t likely)
{
    for (size_t i = 0; i < list->count; i++) {
        size_t at = (likely + i) % list->count;

        if (strcmp(list->configs[at]->name, name) == 0)
            return at;
    }
    return list->count;
}

/* Nothing else would ever end the alarms of a device that was taken out between two runs. */
static void end_orphaned_alarms(struct event_log *log, const struct device_list *list)
{
    for (struct active_event *next, *active = TAILQ_FIRST(&log->active); active; active = next) {
        next = TAILQ_NEXT(active, list);
        if (index_of(list, active->event.device, 0) == list->count)
            event_log_end_orphan(log, active);
    }
}

/* Puts each device that runs on in its place in `next`. Returns how many others are in `gone`. */
static size_t sort_out(const struct registry *registry, const struct device_list *list,
                       struct device **next, struct device **gone, struct registry_changes *changes)
{
    size_t count = 0;

    for (size_t i = 0; i < registry->count; i++) {
        struct device *device = registry->devices[i];
        size_t at = index_of(list, device->name, i);
        bool listed = at < list->count;
        unsigned parts = listed ? device_config_compare(device->config, list->configs[at]) : 0;

        changes->removed += !listed;
        changes->updated += parts != 0;
        if (listed && !(parts & PART_BOARD)) {
            next[at] = device;
        } else {
            device_retire(device, !listed);
            gone[count++] = device;
        }
    }
    changes->added = list->count - (registry->count - changes->removed);
    return count;
}

/* Banks come second, since what is seen of a bank includes its packs. */
static void set_going(struct device **devices, const struct device_list *list, bool banks)
{
    for (size_t i = 0; i < list->count; i++) {
        if ((devices[i]->config->board.driver == NULL) != banks)
            continue;
        if (list->configs[i])
            device_update(devices[i], list->configs[i]);
        else
            device_start(devices[i]);
    }
}

/* Observers and banks look devices up at any step, so the registry is whole at each. */
struct registry_changes registry_apply(struct registry *registry, struct device_list *list)
{
    struct device **next = xcalloc(list->count + 1, sizeof *next);
    struct device **gone = xcalloc(registry->count + 1, sizeof *gone);
    struct registry_changes changes = {0};
    size_t gone_count = sort_out(registry, list, next, gone, &changes);

    end_orphaned_alarms(registry->services->events, list);
    for (size_t i = 0; i < list->count; i++) {
        if (!next[i]) {
            next[i] = create(registry, list->configs[i]);
            list->configs[i] = NULL;
        }
    }
    free(registry->devices);
    registry->devices = next;
    registry->count = list->count;

    /* Ports and saved state are let go of before their new users come for them. */
    for (size_t i = 0; i < gone_count; i++)
        device_destroy(gone[i]);
    set_going(next, list, false);
    set_going(next, list, true);
    free(gone);
    device_list_free(list);
    return changes;
}

void registry_recall(struct registry *registry, const char *db_path)
{
    struct error ignored;
    struct store *store = store_open(db_path, STORE_READ, &ignored);

    if (!store)
        return;
    for (size_t i = 0; i < registry->count; i++)
        device_recall(registry->devices[i], store);
    store_close(store);
}

void registry_close(struct registry *registry)
{
    size_t count = registry->count;

    registry->count = 0;
    for (size_t i = 0; i < count; i++)
        device_destroy(registry->devices[i]);
    free(registry->devices);
    registry->devices = NULL;
}

bool registry_is_writing(const struct registry *registry)
{
    for (size_t i = 0; i < registry->count; i++) {
        const struct board *board = board_of(registry->devices[i]->source);

        if (board && board->job && board->job->sent)
            return true;
    }
    return false;
}

void registry_abort_jobs(struct registry *registry, const char *reason)
{
    for (size_t i = 0; i < registry->count; i++) {
        struct board *board = board_of(registry->devices[i]->source);

        if (board)
            board_abort_job(board, reason);
    }
}
