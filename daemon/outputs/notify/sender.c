#include "daemon/outputs/notify/sender.h"

#include <inttypes.h>

#include "runtime/event_log.h"

enum {
    FAILURES_TO_TELL =
        3 /* in a row, which takes a few seconds: one stumble is not worth an event */
};

static void send_request(void *context)
{
    struct sender *sender = context;

    remote_client_send(sender->client, &sender->request, &sender->answer);
}

static void note_success(struct sender *sender)
{
    struct event_log *log = sender->context->services->events;
    uint64_t dropped = sender->outbox.dropped - sender->drops_told;
    bool resumed = sender->failure_told;

    sender->stats.up = true;
    sender->stats.fault = (struct error){0};
    sender->stats.sent++;
    sender->failures_in_row = 0;
    sender->failure_told = false;
    sender->drops_told = sender->outbox.dropped;
    if (resumed)
        event_log_system(log, SEVERITY_INFO, "notify_resumed", "Notifications to %s work again",
                         sender->context->name);
    if (dropped > 0)
        event_log_system(log, SEVERITY_WARNING, "notify_dropped",
                         "Gave up %" PRIu64
                         " notification%s to %s, which the server refused or the "
                         "outbox had no room for. The event log has what happened",
                         dropped, dropped == 1 ? "" : "s", sender->context->name);
}

static void note_failure(struct sender *sender)
{
    sender->stats.up = false;
    sender->stats.failures++;
    error_set(&sender->stats.fault, ERROR_UNREACHABLE, "%s: %s", sender->channel->remote.name,
              sender->answer.text);
    if (sender->failure_told ||
        (++sender->failures_in_row < FAILURES_TO_TELL && sender->answer.retry_after < MINUTE))
        return;
    sender->failure_told = true;
    event_log_system(sender->context->services->events, SEVERITY_WARNING, NOTIFY_FAILED_EVENT,
                     "Notifications to %s fail, and wait to be sent: %s", sender->context->name,
                     sender->stats.fault.message);
}

static void end_test(struct sender *sender, const struct remote_answer *answer)
{
    if (sender->on_tested)
        sender->on_tested(sender->tester, answer);
    sender->on_tested = NULL;
    json_decref(sender->test);
    sender->test = NULL;
}

static void on_sent(void *context)
{
    struct sender *sender = context;
    size_t waiting = json_array_size(sender->outbox.messages);
    enum delivery delivery =
        channel_judge(sender->channel, remote_client_reply(sender->client), &sender->answer);

    outbox_report(&sender->outbox, sender->sending, delivery, sender->answer.retry_after,
                  clock_now(sender->context->services->clock));
    if (delivery == DELIVERY_TAKEN)
        note_success(sender);
    else if (!sender->cancelled)
        note_failure(sender);
    if (sender->sending == sender->test)
        end_test(sender, &sender->answer);
    remote_request_free(&sender->request);
    json_decref(sender->sending);
    sender->sending = NULL;
    sender->done(sender->owner, json_array_size(sender->outbox.messages) != waiting);
}

bool sender_start(struct sender *sender, struct error *error)
{
    sender->client = remote_client_open(&sender->channel->remote, &sender->stats.fault);
    *error = sender->stats.fault;
    if (sender->client)
        sender->stats.fault = (struct error){0};
    return sender->client;
}

int64_t sender_advance(struct sender *sender, int64_t now)
{
    const struct clock *clock = sender->context->services->clock;

    if (sender->sending || !sender->client)
        return NEVER;
    if (!sender->test && now < outbox_deadline(&sender->outbox))
        return outbox_deadline(&sender->outbox);

    sender->sending = json_incref(sender->test ? sender->test : outbox_next(&sender->outbox));
    channel_compose(sender->channel, sender->sending, clock->wall(clock), &sender->request);
    sender->answer = (struct remote_answer){.text = "no thread could be started"};
    sender->task = (struct task){.work = send_request, .done = on_sent, .context = sender};
    pool_submit(sender->context->workers, &sender->task);
    return NEVER;
}

bool sender_test(struct sender *sender, json_t *message, test_handler *on_tested, void *tester,
                 struct error *error)
{
    if (sender->test) {
        json_decref(message);
        return fail(error, ERROR_BUSY, "a test of %s is under way", sender->context->name);
    }
    sender->test = message;
    sender->on_tested = on_tested;
    sender->tester = tester;
    return true;
}

void sender_cancel(struct sender *sender)
{
    sender->cancelled = true;
    end_test(sender, NULL);
    if (sender->client)
        remote_client_cancel(sender->client);
}

void sender_close(struct sender *sender)
{
    remote_client_close(sender->client);
    outbox_close(&sender->outbox);
}
