/*
 * One device's MQTT topics. Nothing is queued as it happens: the outlet notes what the broker is
 * owed, and makes the messages from the latest facts when there is room for them.
 */
#pragma once

#include <sys/queue.h>

#include "daemon/export/broker.h"
#include "daemon/export/discovery.h"
#include "daemon/export/meter.h"

/* What the outlets share. */
struct outlet_host {
    struct daemon *daemon;
    struct broker *broker;
    struct topics topics;
};

struct outlet {
    char name[DEVICE_NAME_MAX]; /* first, so that a name can stand for an outlet in a search */
    const struct outlet_host *host;
    const struct device *device; /* NULL once it has been removed */
    TAILQ_ENTRY(outlet) list;

    struct meter meter;
    struct shape shape;
    json_t *about, *alarms; /* as published in this session, or NULL */
    const char *availability;
    struct buffer retained; /* every topic that may be retained for it, each between newlines */
    bool retained_grew;

    bool fresh;     /* a sample has come since the last state */
    bool state_due; /* and its time has come */
    bool changed;   /* the retained topics need looking at */
    bool withdrawn; /* in this session */
};

/* These two block, as daemon_recall() does. */
struct outlet *outlet_create(const struct outlet_host *host, const char *name);
void outlet_attach(struct outlet *outlet, const struct device *device);

/* Its device has been removed for good, or the exporter is closing. */
void outlet_detach(struct outlet *outlet);
void outlet_destroy(struct outlet *outlet);

/* The broker may know nothing: all is to be published again. */
void outlet_start_session(struct outlet *outlet);

/* The interval is over. False if the state of the one before could not be sent. */
bool outlet_start_round(struct outlet *outlet);

bool outlet_owes(const struct outlet *outlet);
void outlet_publish(struct outlet *outlet);

/* The broker has acknowledged the withdrawal. */
void outlet_forget(struct outlet *outlet);
