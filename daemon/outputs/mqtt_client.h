/*
 * A connection to an MQTT broker that looks after itself, on a thread of its own. None of these
 * calls waits for the network. Messages go in order, with QoS 1.
 */
#pragma once

#include "daemon/outputs/output_stats.h"
#include "daemon/outputs/remote.h"

enum {
    MQTT_QUEUE_BYTES = 4 << 20
};

enum delivery {
    DELIVER_LIVE,     /* forgotten if the connection ends first */
    DELIVER_RETAINED, /* the same, and the broker keeps it for those who come later */
    DELIVER_ALWAYS,   /* waits for the next connection */
};

struct mqtt_client;

struct mqtt_client_status {
    struct output_stats health;
    uint64_t session; /* the number of the latest connection, from 1 */
};

/*
 * Takes over `remote`. However a connection ends, the broker publishes `will` to `will_topic`.
 * Each connection first reads the retained messages that match `recall_filter`.
 * Attempts are `first_pause` apart, and then ever further. Messages wait until it is started.
 */
struct mqtt_client *mqtt_client_open(struct remote *remote, const char *will_topic,
                                     const char *will, const char *recall_filter,
                                     int64_t first_pause);
bool mqtt_client_start(struct mqtt_client *client, struct error *error);

/* This one waits for the thread, if that was started. */
void mqtt_client_close(struct mqtt_client *client);

/* It is dropped, and counted, if the queue is full. */
void mqtt_client_publish(struct mqtt_client *client, const char *topic, const char *payload,
                         enum delivery delivery);

/* What was retained under a topic when a connection began, to be freed; NULL if none or taken. */
char *mqtt_client_recall(struct mqtt_client *client, const char *topic);

/* Whether it is connected and keeping up. What can wait, or be made again, should wait for this. */
bool mqtt_client_is_ready(struct mqtt_client *client);

struct mqtt_client_status mqtt_client_status(struct mqtt_client *client);
