#include "daemon/outputs/mqtt_client.h"

#include <errno.h>
#include <jansson.h>
#include <mosquitto.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/queue.h>
#include <unistd.h>

#include "core/memory.h"
#include "os/clock.h"

enum {
    PLAIN_PORT = 1883,
    TLS_PORT = 8883,
    QOS = 1,
    KEEPALIVE_S = 30,
    LOGIN_TIMEOUT = 15 * SECOND,
    PAUSE_MAX = 30 * SECOND,
    IN_FLIGHT_MAX = 20,
    RECALLED_MAX = 10000,
    RECALLED_BYTES_MAX = 256,
    READY_BYTES = 64 << 10, /* little, so that what is sent is never long out of date */
};

struct message {
    STAILQ_ENTRY(message) queue;
    enum delivery delivery;
    size_t size;
    const char *payload;
    char topic[];
};

STAILQ_HEAD(messages, message);

struct mqtt_client {
    struct remote remote;
    char *will_topic, *will;
    char *recall_filter;
    int64_t first_pause;
    bool started;
    pthread_t thread;
    int wake; /* an eventfd */
    atomic_bool closing;

    /* The thread's own. */
    size_t in_flight;
    struct error cause; /* the first thing that went wrong with this connection */

    pthread_mutex_t mutex; /* guards the rest */
    bool blocked;          /* the thread is in a call that cannot be interrupted */
    bool abandoned;        /* and so has to free the client itself */
    struct messages queue; /* a message stays until it is acknowledged */
    struct message *unsent;
    size_t queued_bytes;
    struct mqtt_client_status status;
    json_t *recalled; /* payloads by topic */
};

static void drop_first(struct mqtt_client *client)
{
    struct message *message = STAILQ_FIRST(&client->queue);

    STAILQ_REMOVE_HEAD(&client->queue, queue);
    client->queued_bytes -= message->size;
    client->status.health.waiting--;
    free(message);
}

static void destroy(struct mqtt_client *client)
{
    while (!STAILQ_EMPTY(&client->queue))
        drop_first(client);
    if (client->wake >= 0)
        close(client->wake);
    pthread_mutex_destroy(&client->mutex);
    remote_free(&client->remote);
    free(client->will_topic);
    free(client->will);
    free(client->recall_filter);
    json_decref(client->recalled);
    free(client);
}

static bool blame(struct mqtt_client *client, const char *cause)
{
    if (client->cause.message[0] == '\0')
        error_set(&client->cause, ERROR_UNREACHABLE, "%s", cause);
    return false;
}

static bool succeeded(struct mqtt_client *client, int result)
{
    return result == MOSQ_ERR_SUCCESS ||
           blame(client, result == MOSQ_ERR_ERRNO ? strerror(errno) : mosquitto_strerror(result));
}

/* Only the log says what was wrong with a certificate. */
static void on_log(struct mosquitto *mosq UNUSED, void *client, int level, const char *line)
{
    if (level == MOSQ_LOG_ERR)
        blame(client, line);
}

/*
 * A session begins by reading what is retained under the filter. MQTT does not mark the end of
 * that, but a broker sends it before it answers a later request.
 */
static void on_connect(struct mosquitto *mosq, void *context, int refusal)
{
    struct mqtt_client *client = context;

    if (refusal)
        blame(client, mosquitto_connack_string(refusal));
    else
        succeeded(client, mosquitto_subscribe(mosq, NULL, client->recall_filter, 0));
}

static void on_subscribed(struct mosquitto *mosq, void *context, int id UNUSED, int count UNUSED,
                          const int *granted UNUSED)
{
    struct mqtt_client *client = context;

    succeeded(client, mosquitto_unsubscribe(mosq, NULL, client->recall_filter));
}

static void on_message(struct mosquitto *mosq UNUSED, void *context,
                       const struct mosquitto_message *message)
{
    struct mqtt_client *client = context;

    pthread_mutex_lock(&client->mutex);
    if (message->retain && message->payloadlen <= RECALLED_BYTES_MAX &&
        json_object_size(client->recalled) < RECALLED_MAX)
        json_object_set_new(client->recalled, message->topic,
                            json_stringn(message->payload, (size_t)message->payloadlen));
    pthread_mutex_unlock(&client->mutex);
}

static void on_unsubscribed(struct mosquitto *mosq UNUSED, void *context, int id UNUSED)
{
    struct mqtt_client *client = context;

    pthread_mutex_lock(&client->mutex);
    client->status.session++;
    client->status.health.up = true;
    client->status.health.fault = (struct error){0};
    pthread_mutex_unlock(&client->mutex);
}

/* MQTT has acknowledgements come in the order of their messages. */
static void on_acknowledged(struct mosquitto *mosq UNUSED, void *context, int id UNUSED)
{
    struct mqtt_client *client = context;

    if (client->in_flight == 0)
        return;
    client->in_flight--;
    pthread_mutex_lock(&client->mutex);
    drop_first(client);
    client->status.health.sent++;
    pthread_mutex_unlock(&client->mutex);
}

static bool configure(struct mqtt_client *client, struct mosquitto *mosq)
{
    const struct remote *remote = &client->remote;
    int result = MOSQ_ERR_SUCCESS;

    mosquitto_log_callback_set(mosq, on_log);
    mosquitto_connect_callback_set(mosq, on_connect);
    mosquitto_subscribe_callback_set(mosq, on_subscribed);
    mosquitto_message_callback_set(mosq, on_message);
    mosquitto_unsubscribe_callback_set(mosq, on_unsubscribed);
    mosquitto_publish_callback_set(mosq, on_acknowledged);
    mosquitto_int_option(mosq, MOSQ_OPT_TCP_NODELAY, 1);
    if (remote->ca_file)
        result = mosquitto_tls_set(mosq, remote->ca_file, NULL, NULL, NULL, NULL);
    else if (remote->tls)
        result = mosquitto_int_option(mosq, MOSQ_OPT_TLS_USE_OS_CERTS, 1);
    return succeeded(client, result) &&
           succeeded(client, mosquitto_username_pw_set(mosq, remote->username, remote->password)) &&
           succeeded(client, mosquitto_will_set(mosq, client->will_topic, (int)strlen(client->will),
                                                client->will, QOS, true));
}

/* False if the broker is being closed. */
static bool set_blocked(struct mqtt_client *client, bool blocked)
{
    pthread_mutex_lock(&client->mutex);

    bool wanted = !client->closing;
    client->blocked = blocked && wanted;
    pthread_mutex_unlock(&client->mutex);
    return wanted;
}

/* A name server or an unanswered SYN can keep this waiting for minutes. */
static bool dial(struct mqtt_client *client, struct mosquitto *mosq)
{
    const struct remote *remote = &client->remote;
    int usual_port = remote->tls ? TLS_PORT : PLAIN_PORT;

    if (!set_blocked(client, true))
        return false;

    bool ok =
        succeeded(client, mosquitto_connect(mosq, remote->host,
                                            remote->port ? remote->port : usual_port, KEEPALIVE_S));
    return set_blocked(client, false) && ok;
}

static struct message *take_unsent(struct mqtt_client *client)
{
    pthread_mutex_lock(&client->mutex);

    struct message *message = client->status.health.up ? client->unsent : NULL;
    if (message)
        client->unsent = STAILQ_NEXT(message, queue);
    pthread_mutex_unlock(&client->mutex);
    return message;
}

static bool send_waiting(struct mqtt_client *client, struct mosquitto *mosq)
{
    for (struct message *message;
         client->in_flight < IN_FLIGHT_MAX && (message = take_unsent(client));) {
        client->in_flight++;
        if (!succeeded(client, mosquitto_publish(mosq, NULL, message->topic,
                                                 (int)strlen(message->payload), message->payload,
                                                 QOS, message->delivery == DELIVER_RETAINED)))
            return false;
    }
    return true;
}

/* Returns what happened to the socket, which may be -1 for none. */
static int wait_for(struct mqtt_client *client, int socket, short events, int64_t timeout)
{
    struct pollfd watched[] = {{socket, events}, {client->wake, POLLIN}};
    eventfd_t count;

    if (poll(watched, COUNT(watched), (int)timeout) > 0 && watched[1].revents)
        eventfd_read(client->wake, &count);
    return watched[0].revents;
}

static void converse(struct mqtt_client *client, struct mosquitto *mosq)
{
    int64_t login_deadline = monotonic_ms() + LOGIN_TIMEOUT;

    while (!client->closing && send_waiting(client, mosq)) {
        short wanted = POLLIN | (mosquitto_want_write(mosq) ? POLLOUT : 0);
        int ready = wait_for(client, mosquitto_socket(mosq), wanted, SECOND);

        if (((ready & ~POLLOUT) && !succeeded(client, mosquitto_loop_read(mosq, 1))) ||
            !succeeded(client, mosquitto_loop_write(mosq, 1)) ||
            !succeeded(client, mosquitto_loop_misc(mosq)))
            return;
        if (mosquitto_socket(mosq) < 0 ||
            (!client->status.health.up && monotonic_ms() >= login_deadline)) {
            blame(client, "The broker does not answer");
            return;
        }
    }
}

/* Whoever publishes starts afresh with each session, so most of the queue is of no more use. */
static void end_session(struct mqtt_client *client)
{
    struct messages kept = STAILQ_HEAD_INITIALIZER(kept);

    pthread_mutex_lock(&client->mutex);
    for (struct message *message; (message = STAILQ_FIRST(&client->queue));) {
        if (message->delivery == DELIVER_ALWAYS) {
            STAILQ_REMOVE_HEAD(&client->queue, queue);
            STAILQ_INSERT_TAIL(&kept, message, queue);
        } else {
            client->status.health.dropped += message->delivery == DELIVER_LIVE;
            drop_first(client);
        }
    }
    STAILQ_CONCAT(&client->queue, &kept);
    client->unsent = STAILQ_FIRST(&client->queue);
    client->in_flight = 0;
    client->status.health.up = false;
    client->status.health.fault = client->cause;
    client->status.health.failures++;
    pthread_mutex_unlock(&client->mutex);
}

/* It never says goodbye, so that a stop, like a crash, makes the broker publish the will. */
static void run_session(struct mqtt_client *client)
{
    char *id = xasprintf("bmsd-%s", client->remote.site);
    struct mosquitto *mosq = mosquitto_new(id, true, client);

    client->cause = (struct error){0};
    if (!mosq)
        blame(client, strerror(errno));
    else if (configure(client, mosq) && dial(client, mosq))
        converse(client, mosq);
    mosquitto_destroy(mosq);
    free(id);
    end_session(client);
}

static void *run(void *context)
{
    struct mqtt_client *client = context;
    int64_t pause = 0;

    while (!client->closing) {
        int64_t began = monotonic_ms();
        uint64_t session = client->status.session;

        run_session(client);

        /* A broker that takes the login and then hangs up gets no quicker retries for it. */
        bool lasted = client->status.session != session && monotonic_ms() - began >= PAUSE_MAX;
        pause = lasted || pause == 0 ? client->first_pause : MIN(2 * pause, PAUSE_MAX);
        for (int64_t until = monotonic_ms() + pause, left;
             !client->closing && (left = until - monotonic_ms()) > 0;)
            wait_for(client, -1, 0, left);
    }

    pthread_mutex_lock(&client->mutex);
    bool abandoned = client->abandoned;
    pthread_mutex_unlock(&client->mutex);
    if (abandoned)
        destroy(client);
    return NULL;
}

static void start_library(void)
{
    mosquitto_lib_init();
}

struct mqtt_client *mqtt_client_open(struct remote *remote, const char *will_topic,
                                     const char *will, const char *recall_filter,
                                     int64_t first_pause)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    struct mqtt_client *client = xcalloc(1, sizeof *client);

    pthread_once(&once, start_library);
    *client = (struct mqtt_client){*remote,
                                   xstrdup(will_topic),
                                   xstrdup(will),
                                   xstrdup(recall_filter),
                                   first_pause,
                                   .recalled = json_object(),
                                   .mutex = PTHREAD_MUTEX_INITIALIZER};
    *remote = (struct remote){0};
    STAILQ_INIT(&client->queue);
    client->wake = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    return client;
}

bool mqtt_client_start(struct mqtt_client *client, struct error *error)
{
    int result = client->wake < 0 ? EMFILE : pthread_create(&client->thread, NULL, run, client);

    client->started = result == 0;
    return client->started || fail(error, ERROR_FAILED, "no thread: %s", strerror(result));
}

void mqtt_client_close(struct mqtt_client *client)
{
    pthread_t thread = client->thread;

    if (!client->started) {
        destroy(client);
        return;
    }
    pthread_mutex_lock(&client->mutex);

    bool abandoned = client->abandoned = client->blocked;
    client->closing = true;
    eventfd_write(client->wake, 1);
    pthread_mutex_unlock(&client->mutex);
    if (abandoned) {
        pthread_detach(thread);
    } else {
        pthread_join(thread, NULL);
        destroy(client);
    }
}

void mqtt_client_publish(struct mqtt_client *client, const char *topic, const char *payload,
                         enum delivery delivery)
{
    size_t topic_size = strlen(topic) + 1, payload_size = strlen(payload) + 1;
    size_t size = sizeof(struct message) + topic_size + payload_size;
    struct message *message = xcalloc(1, size);

    message->delivery = delivery;
    message->size = size;
    memcpy(message->topic, topic, topic_size);
    message->payload = memcpy(message->topic + topic_size, payload, payload_size);

    pthread_mutex_lock(&client->mutex);
    if (client->queued_bytes + size > MQTT_QUEUE_BYTES ||
        (delivery != DELIVER_ALWAYS && !client->status.health.up)) {
        client->status.health.dropped++;
        free(message);
    } else {
        STAILQ_INSERT_TAIL(&client->queue, message, queue);
        client->queued_bytes += size;
        client->status.health.waiting++;
        if (!client->unsent) {
            client->unsent = message;
            eventfd_write(client->wake, 1);
        }
    }
    pthread_mutex_unlock(&client->mutex);
}

char *mqtt_client_recall(struct mqtt_client *client, const char *topic)
{
    pthread_mutex_lock(&client->mutex);

    const char *payload = json_string_value(json_object_get(client->recalled, topic));
    char *copy = payload ? xstrdup(payload) : NULL;
    json_object_del(client->recalled, topic); /* or it would go to the next device of that name */
    pthread_mutex_unlock(&client->mutex);
    return copy;
}

bool mqtt_client_is_ready(struct mqtt_client *client)
{
    pthread_mutex_lock(&client->mutex);

    bool ready = client->status.health.up && client->queued_bytes < READY_BYTES;
    pthread_mutex_unlock(&client->mutex);
    return ready;
}

struct mqtt_client_status mqtt_client_status(struct mqtt_client *client)
{
    pthread_mutex_lock(&client->mutex);

    struct mqtt_client_status status = client->status;
    pthread_mutex_unlock(&client->mutex);
    return status;
}
