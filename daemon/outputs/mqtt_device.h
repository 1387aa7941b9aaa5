/*
 * One device's MQTT topics. Nothing is queued as it happens: it notes which topics are out of date,
 * and makes their messages from the latest facts when the client has room for them.
 */
#pragma once

#include <sys/queue.h>

#include "daemon/outputs/discovery.h"
#include "daemon/outputs/energy_totals.h"
#include "daemon/outputs/mqtt_client.h"
#include "runtime/published.h"

/* The retained copy of a device's energy totals, which is read back at each connection. */
#define KEPT_ENERGY "energy_kept"

/* What the devices share. */
struct mqtt_context {
    const struct services *services;
    struct mqtt_client *client;
    struct topics topics;
};

struct mqtt_device {
    char name[DEVICE_NAME_MAX]; /* first, so that a name can stand for an entry in a search */
    const struct mqtt_context *host;
    const struct device *device; /* NULL once it has been removed */
    TAILQ_ENTRY(mqtt_device) list;

    struct published_id id;
    struct energy_totals totals;
    struct entity_set entities;
    json_t *about, *alarms, *status, *health; /* as published in this session, or NULL */
    const char *availability;
    struct energy_mwh kept; /* negative until it is published */
    struct buffer retained; /* every topic that may be retained for it, each between newlines */
    bool retained_grew;

    bool fresh;     /* a sample has come since the last state */
    bool state_due; /* and its time has come */
    bool changed;   /* the retained topics need looking at */
    bool withdrawn; /* in this session */
};

struct mqtt_device *mqtt_device_create(const struct mqtt_context *host, const char *name);
void mqtt_device_attach(struct mqtt_device *entry, const struct device *device);

/* Its device has been removed for good, or the output is closing. */
void mqtt_device_detach(struct mqtt_device *entry);
void mqtt_device_destroy(struct mqtt_device *entry);

/* The broker may know nothing: all is to be published again. */
void mqtt_device_start_session(struct mqtt_device *entry);

/* The interval is over. False if the state of the one before could not be sent. */
bool mqtt_device_start_round(struct mqtt_device *entry);

bool mqtt_device_has_pending(const struct mqtt_device *entry);
void mqtt_device_publish(struct mqtt_device *entry);

/* The broker has acknowledged the withdrawal. */
void mqtt_device_forget(struct mqtt_device *entry);
