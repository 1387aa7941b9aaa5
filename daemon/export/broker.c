#include "daemon/export/broker.h"

#include <errno.h>
#include <mosquitto.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/queue.h>
#include <unistd.h>

#include "core/clock.h"
#include "core/memory.h"

enum {
    PLAIN_PORT = 1883,
    TLS_PORT = 8883,
    QOS = 1,
    KEEPALIVE_S = 30,
    LOGIN_TIMEOUT = 15 * SECOND,
    PAUSE_MAX = 30 * SECOND,
    IN_FLIGHT_MAX = 20,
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

struct broker {
    struct remote remote;
    char *will_topic, *will;
    int64_t first_pause;
    pthread_t thread;
    int wake; /* an eventfd */
    atomic_bool closing;

    /* The thread's own. */
    size_t in_flight;
    struct error cause; /* the first thing that went wrong with this connection */

    pthread_mutex_t mutex; /* guards the rest */
    bool blocked;          /* the thread is in a call that cannot be interrupted */
    bool abandoned;        /* and so has to free the broker itself */
    struct messages queue; /* a message stays until it is acknowledged */
    struct message *unsent;
    size_t queued_bytes;
    struct broker_status status;
};

static void drop_first(struct broker *broker)
{
    struct message *message = STAILQ_FIRST(&broker->queue);

    STAILQ_REMOVE_HEAD(&broker->queue, queue);
    broker->queued_bytes -= message->size;
    broker->status.health.waiting--;
    free(message);
}

static void destroy(struct broker *broker)
{
    while (!STAILQ_EMPTY(&broker->queue))
        drop_first(broker);
    if (broker->wake >= 0)
        close(broker->wake);
    pthread_mutex_destroy(&broker->mutex);
    remote_free(&broker->remote);
    free(broker->will_topic);
    free(broker->will);
    free(broker);
}

static bool blame(struct broker *broker, const char *cause)
{
    if (broker->cause.message[0] == '\0')
        error_set(&broker->cause, ERROR_UNREACHABLE, "%s", cause);
    return false;
}

static bool succeeded(struct broker *broker, int result)
{
    return result == MOSQ_ERR_SUCCESS ||
           blame(broker, result == MOSQ_ERR_ERRNO ? strerror(errno) : mosquitto_strerror(result));
}

/* Only the log says what was wrong with a certificate. */
static void on_log(struct mosquitto *client UNUSED, void *broker, int level, const char *line)
{
    if (level == MOSQ_LOG_ERR)
        blame(broker, line);
}

static void on_connect(struct mosquitto *client UNUSED, void *context, int refusal)
{
    struct broker *broker = context;

    if (refusal) {
        blame(broker, mosquitto_connack_string(refusal));
        return;
    }
    pthread_mutex_lock(&broker->mutex);
    broker->status.session++;
    broker->status.health.up = true;
    broker->status.health.fault = (struct error){0};
    pthread_mutex_unlock(&broker->mutex);
}

/* MQTT has acknowledgements come in the order of their messages. */
static void on_acknowledged(struct mosquitto *client UNUSED, void *context, int id UNUSED)
{
    struct broker *broker = context;

    if (broker->in_flight == 0)
        return;
    broker->in_flight--;
    pthread_mutex_lock(&broker->mutex);
    drop_first(broker);
    broker->status.health.sent++;
    pthread_mutex_unlock(&broker->mutex);
}

static bool configure(struct broker *broker, struct mosquitto *client)
{
    const struct remote *remote = &broker->remote;
    int result = MOSQ_ERR_SUCCESS;

    mosquitto_log_callback_set(client, on_log);
    mosquitto_connect_callback_set(client, on_connect);
    mosquitto_publish_callback_set(client, on_acknowledged);
    mosquitto_int_option(client, MOSQ_OPT_TCP_NODELAY, 1);
    if (remote->ca_file)
        result = mosquitto_tls_set(client, remote->ca_file, NULL, NULL, NULL, NULL);
    else if (remote->tls)
        result = mosquitto_int_option(client, MOSQ_OPT_TLS_USE_OS_CERTS, 1);
    return succeeded(broker, result) &&
           succeeded(broker,
                     mosquitto_username_pw_set(client, remote->username, remote->password)) &&
           succeeded(broker,
                     mosquitto_will_set(client, broker->will_topic, (int)strlen(broker->will),
                                        broker->will, QOS, true));
}

/* False if the broker is being closed. */
static bool set_blocked(struct broker *broker, bool blocked)
{
    pthread_mutex_lock(&broker->mutex);

    bool wanted = !broker->closing;
    broker->blocked = blocked && wanted;
    pthread_mutex_unlock(&broker->mutex);
    return wanted;
}

/* A name server or an unanswered SYN can keep this waiting for minutes. */
static bool dial(struct broker *broker, struct mosquitto *client)
{
    const struct remote *remote = &broker->remote;
    int usual_port = remote->tls ? TLS_PORT : PLAIN_PORT;

    if (!set_blocked(broker, true))
        return false;

    bool ok =
        succeeded(broker, mosquitto_connect(client, remote->host,
                                            remote->port ? remote->port : usual_port, KEEPALIVE_S));
    return set_blocked(broker, false) && ok;
}

static struct message *take_unsent(struct broker *broker)
{
    pthread_mutex_lock(&broker->mutex);

    struct message *message = broker->status.health.up ? broker->unsent : NULL;
    if (message)
        broker->unsent = STAILQ_NEXT(message, queue);
    pthread_mutex_unlock(&broker->mutex);
    return message;
}

static bool send_waiting(struct broker *broker, struct mosquitto *client)
{
    for (struct message *message;
         broker->in_flight < IN_FLIGHT_MAX && (message = take_unsent(broker));) {
        broker->in_flight++;
        if (!succeeded(broker, mosquitto_publish(client, NULL, message->topic,
                                                 (int)strlen(message->payload), message->payload,
                                                 QOS, message->delivery == DELIVER_RETAINED)))
            return false;
    }
    return true;
}

/* Returns what happened to the socket, which may be -1 for none. */
static int wait_for(struct broker *broker, int socket, short events, int64_t timeout)
{
    struct pollfd watched[] = {{socket, events}, {broker->wake, POLLIN}};
    eventfd_t count;

    if (poll(watched, COUNT(watched), (int)timeout) > 0 && watched[1].revents)
        eventfd_read(broker->wake, &count);
    return watched[0].revents;
}

static void converse(struct broker *broker, struct mosquitto *client)
{
    int64_t login_deadline = monotonic_ms() + LOGIN_TIMEOUT;

    while (!broker->closing && send_waiting(broker, client)) {
        short wanted = POLLIN | (mosquitto_want_write(client) ? POLLOUT : 0);
        int ready = wait_for(broker, mosquitto_socket(client), wanted, SECOND);

        if (((ready & ~POLLOUT) && !succeeded(broker, mosquitto_loop_read(client, 1))) ||
            !succeeded(broker, mosquitto_loop_write(client, 1)) ||
            !succeeded(broker, mosquitto_loop_misc(client)))
            return;
        if (mosquitto_socket(client) < 0 ||
            (!broker->status.health.up && monotonic_ms() >= login_deadline)) {
            blame(broker, "The broker does not answer");
            return;
        }
    }
}

/* Whoever publishes starts afresh with each session, so most of the queue is of no more use. */
static void end_session(struct broker *broker)
{
    struct messages kept = STAILQ_HEAD_INITIALIZER(kept);

    pthread_mutex_lock(&broker->mutex);
    for (struct message *message; (message = STAILQ_FIRST(&broker->queue));) {
        if (message->delivery == DELIVER_ALWAYS) {
            STAILQ_REMOVE_HEAD(&broker->queue, queue);
            STAILQ_INSERT_TAIL(&kept, message, queue);
        } else {
            broker->status.health.dropped += message->delivery == DELIVER_LIVE;
            drop_first(broker);
        }
    }
    STAILQ_CONCAT(&broker->queue, &kept);
    broker->unsent = STAILQ_FIRST(&broker->queue);
    broker->in_flight = 0;
    broker->status.health.up = false;
    broker->status.health.fault = broker->cause;
    broker->status.health.failures++;
    pthread_mutex_unlock(&broker->mutex);
}

/* It never says goodbye, so that a stop, like a crash, makes the broker publish the will. */
static void run_session(struct broker *broker)
{
    char *id = xasprintf("bmsd-%s", broker->remote.site);
    struct mosquitto *client = mosquitto_new(id, true, broker);

    broker->cause = (struct error){0};
    if (!client)
        blame(broker, strerror(errno));
    else if (configure(broker, client) && dial(broker, client))
        converse(broker, client);
    mosquitto_destroy(client);
    free(id);
    end_session(broker);
}

static void *run(void *context)
{
    struct broker *broker = context;
    int64_t pause = 0;

    while (!broker->closing) {
        int64_t began = monotonic_ms();
        uint64_t session = broker->status.session;

        run_session(broker);

        /* A broker that takes the login and then hangs up gets no quicker retries for it. */
        bool lasted = broker->status.session != session && monotonic_ms() - began >= PAUSE_MAX;
        pause = lasted || pause == 0 ? broker->first_pause : MIN(2 * pause, PAUSE_MAX);
        for (int64_t until = monotonic_ms() + pause, left;
             !broker->closing && (left = until - monotonic_ms()) > 0;)
            wait_for(broker, -1, 0, left);
    }

    pthread_mutex_lock(&broker->mutex);
    bool abandoned = broker->abandoned;
    pthread_mutex_unlock(&broker->mutex);
    if (abandoned)
        destroy(broker);
    return NULL;
}

static void start_library(void)
{
    mosquitto_lib_init();
}

struct broker *broker_open(struct remote *remote, const char *will_topic, const char *will,
                           int64_t first_pause, struct error *error)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    struct broker *broker = xcalloc(1, sizeof *broker);

    pthread_once(&once, start_library);
    *broker = (struct broker){*remote, xstrdup(will_topic), xstrdup(will), first_pause,
                              .mutex = PTHREAD_MUTEX_INITIALIZER};
    *remote = (struct remote){0};
    STAILQ_INIT(&broker->queue);
    broker->wake = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);

    int result = broker->wake < 0 ? errno : pthread_create(&broker->thread, NULL, run, broker);
    if (result == 0)
        return broker;
    error_set(error, ERROR_FAILED, "no thread: %s", strerror(result));
    destroy(broker);
    return NULL;
}

void broker_close(struct broker *broker)
{
    pthread_t thread = broker->thread;

    pthread_mutex_lock(&broker->mutex);

    bool abandoned = broker->abandoned = broker->blocked;
    broker->closing = true;
    eventfd_write(broker->wake, 1);
    pthread_mutex_unlock(&broker->mutex);
    if (abandoned) {
        pthread_detach(thread);
    } else {
        pthread_join(thread, NULL);
        destroy(broker);
    }
}

void broker_publish(struct broker *broker, const char *topic, const char *payload,
                    enum delivery delivery)
{
    size_t topic_size = strlen(topic) + 1, payload_size = strlen(payload) + 1;
    size_t size = sizeof(struct message) + topic_size + payload_size;
    struct message *message = xcalloc(1, size);

    message->delivery = delivery;
    message->size = size;
    memcpy(message->topic, topic, topic_size);
    message->payload = memcpy(message->topic + topic_size, payload, payload_size);

    pthread_mutex_lock(&broker->mutex);
    if (broker->queued_bytes + size > BROKER_QUEUE_BYTES ||
        (delivery != DELIVER_ALWAYS && !broker->status.health.up)) {
        broker->status.health.dropped++;
        free(message);
    } else {
        STAILQ_INSERT_TAIL(&broker->queue, message, queue);
        broker->queued_bytes += size;
        broker->status.health.waiting++;
        if (!broker->unsent) {
            broker->unsent = message;
            eventfd_write(broker->wake, 1);
        }
    }
    pthread_mutex_unlock(&broker->mutex);
}

bool broker_is_ready(struct broker *broker)
{
    pthread_mutex_lock(&broker->mutex);

    bool ready = broker->status.health.up && broker->queued_bytes < READY_BYTES;
    pthread_mutex_unlock(&broker->mutex);
    return ready;
}

struct broker_status broker_status(struct broker *broker)
{
    pthread_mutex_lock(&broker->mutex);

    struct broker_status status = broker->status;
    pthread_mutex_unlock(&broker->mutex);
    return status;
}
