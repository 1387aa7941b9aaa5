/*
 * A connection to an MQTT broker that looks after itself, on a thread of its own. None of these
 * calls waits for the network. Messages go in order, with QoS 1.
 */
#pragma once

#include "daemon/export/health.h"
#include "daemon/export/remote.h"

enum {
    BROKER_QUEUE_BYTES = 4 << 20
};

enum delivery {
    DELIVER_LIVE,     /* forgotten if the connection ends first */
    DELIVER_RETAINED, /* the same, and the broker keeps it for those who come later */
    DELIVER_ALWAYS,   /* waits for the next connection */
};

struct broker;

struct broker_status {
    struct export_health health;
    uint64_t session; /* the number of the latest connection, from 1 */
};

/*
 * Takes over `remote`, even on failure. However a connection ends, the broker publishes `will` to
 * `will_topic`. Attempts are `first_pause` apart, and then ever further.
 */
struct broker *broker_open(struct remote *remote, const char *will_topic, const char *will,
                           int64_t first_pause, struct error *error);
void broker_close(struct broker *broker);

/* It is dropped, and counted, if the queue is full. */
void broker_publish(struct broker *broker, const char *topic, const char *payload,
                    enum delivery delivery);

/* Whether it is connected and keeping up. What can wait, or be made again, should wait for this. */
bool broker_is_ready(struct broker *broker);

struct broker_status broker_status(struct broker *broker);
