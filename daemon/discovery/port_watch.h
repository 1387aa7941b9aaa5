/* The machine's ports, listed on a thread of their own, since a USB device may be slow to answer.
 */
#pragma once

#include <systemd/sd-device.h>

#include "links/ports.h"
#include "os/pool.h"
#include "os/timer.h"

/* Its user sets the first three members. It must not move while it is open. */
struct port_watch {
    char *const *patterns; /* as ports_find() takes them; a reload may change them */
    void (*scanned)(void *context);
    void *context;

    struct port_list list; /* of the latest scan */
    uint64_t scans_done, scans_wanted;

    sd_event *loop;
    bool following;
    sd_device_monitor *monitor; /* NULL while nothing is followed, or without udev */
    struct timer timer;
    struct pool pool;

    /* The thread's own, while it runs. */
    struct task task;
    char *task_patterns; /* NULL between scans */
    struct port_list found;
};

void port_watch_open(struct port_watch *watch, sd_event *loop, struct mailbox *mailbox);
void port_watch_close(struct port_watch *watch);

/* Returns what `scans_done` will be once the list is newer than this call. */
uint64_t port_watch_scan(struct port_watch *watch);

/* Starts or stops keeping the list up to date. A daemon that nobody is setting up does not look. */
void port_watch_follow(struct port_watch *watch, bool on);
