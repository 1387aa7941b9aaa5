/* Takes a channel's outbox to its server, one message at a time, and says how that goes. */
#pragma once

#include "daemon/outputs/notify/channel.h"
#include "daemon/outputs/output.h"

#define NOTIFY_FAILED_EVENT "notify_failed"

/* `answer` is NULL if the channel was closed first. */
typedef void test_handler(void *context, const struct remote_answer *answer);

/* Start from its first four members, with the outbox open. It belongs to the event loop. */
struct sender {
    const struct output_context *context;
    const struct channel *channel;
    void (*done)(void *owner, bool outbox_changed); /* an attempt has ended */
    void *owner;

    struct outbox outbox;
    struct output_stats stats;
    unsigned failures_in_row;
    bool failure_told, cancelled;
    uint64_t drops_told;

    json_t *test; /* which goes before the outbox */
    test_handler *on_tested;
    void *tester;

    /* A worker has these while `sending` is not NULL. */
    json_t *sending;
    struct task task;
    struct remote_client *client;
    struct remote_request request;
    struct remote_answer answer;
};

bool sender_start(struct sender *sender, struct error *error);

/* Begins an attempt if one is due, and returns the next deadline. */
int64_t sender_advance(struct sender *sender, int64_t now);

/* Takes the message. False while another test is under way. */
bool sender_test(struct sender *sender, json_t *message, test_handler *on_tested, void *tester,
                 struct error *error);

/* It is for good. An attempt that is under way still ends with `done`. */
void sender_cancel(struct sender *sender);

/* On any thread, once nothing is being sent. */
void sender_close(struct sender *sender);
