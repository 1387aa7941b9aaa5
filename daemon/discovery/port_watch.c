#include "daemon/discovery/port_watch.h"

#include <stdlib.h>

#include "core/duration.h"
#include "core/memory.h"
#include "os/clock.h"

/* Even udev does not announce that a port has been locked, or that a CAN interface is up. */
enum {
    SCAN_EVERY = SECOND,
    SCAN_EVERY_WITH_UDEV = 5 * SECOND,
};

static void scan(void *context)
{
    struct port_watch *watch = context;

    watch->found = ports_find(watch->task_patterns);
}

static void take_result(void *context)
{
    struct port_watch *watch = context;
    bool announced = watch->monitor && watch->task_patterns[0] == '\0';

    free(watch->task_patterns);
    watch->task_patterns = NULL;
    ports_free(&watch->list);
    watch->list = watch->found;
    watch->found = (struct port_list){0};
    if (!watch->scanned)
        return;

    if (++watch->scans_done < watch->scans_wanted)
        timer_set(&watch->timer, 0);
    else if (watch->following)
        timer_set(&watch->timer, monotonic_ms() + (announced ? SCAN_EVERY_WITH_UDEV : SCAN_EVERY));
    watch->scanned(watch->context);
}

static void begin_scan(void *context, int64_t now UNUSED)
{
    struct port_watch *watch = context;

    watch->task_patterns = xstrdup(*watch->patterns);
    watch->task = (struct task){.work = scan, .done = take_result, .context = watch};
    pool_submit(&watch->pool, &watch->task);
}

uint64_t port_watch_scan(struct port_watch *watch)
{
    bool under_way = watch->task_patterns != NULL;

    if (!under_way)
        timer_set(&watch->timer, 0);
    return watch->scans_wanted = watch->scans_done + 1 + under_way;
}

static int on_device(sd_device_monitor *monitor UNUSED, sd_device *device UNUSED, void *watch)
{
    port_watch_scan(watch);
    return 0;
}

static sd_device_monitor *open_monitor(struct port_watch *watch)
{
    sd_device_monitor *monitor = NULL;

    if (udev_is_running() && sd_device_monitor_new(&monitor) >= 0 &&
        sd_device_monitor_filter_add_match_subsystem_devtype(monitor, "tty", NULL) >= 0 &&
        sd_device_monitor_filter_add_match_subsystem_devtype(monitor, "net", NULL) >= 0 &&
        sd_device_monitor_attach_event(monitor, watch->loop) >= 0 &&
        sd_device_monitor_start(monitor, on_device, watch) >= 0)
        return monitor;
    return sd_device_monitor_unref(monitor);
}

void port_watch_follow(struct port_watch *watch, bool on)
{
    if (on == watch->following)
        return;
    watch->following = on;
    watch->monitor = on ? open_monitor(watch) : sd_device_monitor_unref(watch->monitor);
    if (on)
        port_watch_scan(watch);
}

void port_watch_open(struct port_watch *watch, sd_event *loop, struct mailbox *mailbox)
{
    watch->loop = loop;
    timer_open(&watch->timer, loop, begin_scan, watch);
    pool_open(&watch->pool, mailbox, 1);
}

void port_watch_close(struct port_watch *watch)
{
    watch->scanned = NULL;
    port_watch_follow(watch, false);
    pool_close(&watch->pool);
    timer_close(&watch->timer);
    ports_free(&watch->list);
}
