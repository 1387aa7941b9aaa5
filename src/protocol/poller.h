/*
 * The host's side of a line on which a board only ever answers. It takes turns on the line, sends
 * one request at a time, tries again, backs off from a dead board, and keeps the replies of one
 * poll until the driver makes a sample of them. In a recording, and with listen_only, it finds
 * where each of another master's polls ends.
 *
 * A driver puts a poller first in its state, so that the functions at the end of this file can go
 * straight into its `struct driver`.
 */
#pragma once

#include "protocol/foreign.h"
#include "protocol/framer.h"

enum {
    POLL_STEP_MAX = 16,
    POLL_REQUEST_MAX = 256,
    POLL_REPLY_MAX = 512, /* what is kept of one */
    NO_COMMAND = -1,
    ANY_ADDRESS = -1,
};

/* A poll ends at once, and is tried less and less often, if its first step goes unanswered. */
struct poll_step {
    int command;
    bool rare;    /* such as a name: asked for every few minutes */
    bool unusual; /* encode() mostly declines it */
};

struct poll_request {
    int command;   /* what the reply must answer */
    int form;      /* of the protocol's `forms`, from 0 */
    int64_t pause; /* of silence before it, if that is to be longer than the protocol's */
    bool once;     /* it is not sent again if its reply is lost */
    size_t size;
    uint8_t bytes[POLL_REQUEST_MAX];
};

/* Appends a number of a big-endian type. */
void poll_request_put(struct poll_request *request, uint32_t number, enum number_type type);

static inline struct span poll_request_span(const struct poll_request *request)
{
    return (struct span){request->bytes, request->size};
}

enum reply_status {
    REPLY_GIVEN,
    REPLY_REFUSED,
    REPLY_MISSING,
};

struct protocol {
    const struct poll_step *steps;
    size_t step_count;
    int64_t pause;   /* of silence before each request */
    int64_t timeout; /* until a reply begins */
    int64_t gap;     /* within a reply, if that may be longer than on any wire */
    int tries;
    int forms; /* if boards differ in the requests that they answer: each is tried in turn */
    int64_t listen_first; /* for another master, before the first request; a probe does not */

    struct scan (*scan)(struct span bytes);
    struct scan (*scan_in_context)(void *state, struct span bytes); /* as a framer has it */
    /* Writes the bytes for request->command. False if this board is not to be asked that. */
    bool (*encode)(void *state, struct poll_request *request);
    /* Optional: sends a request that is not bytes. */
    void (*send)(void *state, const struct poll_request *request);
    /* A sound frame has come. Says what it is through poller_deliver() and its neighbours. */
    void (*take)(void *state, struct span frame);
    /* A poll has ended, with at least one reply: see poller_reply(). */
    void (*publish)(void *state);

    /* Optional: a poll has ended, because its first step was refused or went unanswered. */
    void (*miss_poll)(void *state);
    /* Optional. After a timeout, such a request waits until no late reply is to be expected. */
    bool (*replies_look_alike)(struct span request, struct span other);

    /* Optional: requests that are no part of a poll, such as writes. They come first. */
    bool (*has_priority_request)(const void *state);
    void (*begin_priority_request)(void *state, struct poll_request *request);
    void (*end_priority_request)(void *state, enum reply_status status, struct span data);
};

struct step_state {
    bool ever_answered;
    int misses;  /* polls in a row */
    int64_t due; /* if it is not asked for in every poll */
    bool heard;  /* in this poll */
    size_t size;
    uint8_t data[POLL_REPLY_MAX];
};

struct poller {
    struct driver_host *host;

    /* The rest is private. */
    const struct protocol *protocol;
    struct framer framer;
    enum {
        POLLER_IDLE,
        POLLER_QUEUED,  /* for the line */
        POLLER_PAUSING, /* until the line is quiet */
        POLLER_ASKING,
    } phase;
    int64_t now, deadline;
    int64_t last_deadline; /* which no amount of traffic puts off */
    struct poll_request request;
    int tries_left;
    bool sent;
    bool polling;
    size_t step;
    int form;
    int64_t next_poll, last_poll_end;
    int lapses;       /* requests in a row that used to be answered, and were not */
    int silent_polls; /* in a row */
    struct step_state steps[POLL_STEP_MAX];

    struct poll_request lost; /* the latest to time out */
    int64_t lost_until;       /* when its reply is no longer expected */

    int64_t listen_until;           /* nothing is sent before this */
    struct foreign_traffic foreign; /* what has come meanwhile, outside any frame */
    bool has_master;
    bool master_is_a_guess; /* only foreign traffic speaks for it */
    int64_t stray_until;    /* a request that was not ours has been heard lately */
    bool has_heard_master;  /* even if it only listens */
};

void poller_init(struct poller *poller, const struct protocol *protocol, struct driver_host *host);

/* For a driver that takes its input itself, and so has no scan() or take(): some has come. */
void poller_hear(struct poller *poller, int64_t now);

/* For take(): the frame is the whole reply to `command`. False if nobody was waiting for it. */
bool poller_deliver(struct poller *poller, int command, struct span data);

/* For take(): the board has refused `command`. */
void poller_refuse(struct poller *poller, int command);

/* The same for a refusal such as "busy": it is asked again, if there are tries left. */
void poller_defer(struct poller *poller, int command);

/*
 * For take(): the frame shows that the line has another master. Nothing more is sent until it has
 * been gone for a while, a notice says so, and priority requests end as REPLY_MISSING.
 */
void poller_hear_master(struct poller *poller);

/* False, with the reason, while that lasts. */
bool poller_may_send(const struct poller *poller, struct error *error);

/* For end_priority_request(): whether the request got onto the line. */
bool poller_has_sent(const struct poller *poller);

/* For publish() and miss_poll(): the protocol now has other steps, perhaps to be polled `at_once`.
 */
void poller_replan(struct poller *poller, bool at_once);

/* The request whose reply is awaited; or else one that has just timed out; or an empty span. */
struct span poller_unanswered(const struct poller *poller);

/* For take(): the frame is a request, so it is ours, heard back, or another master's. */
void poller_echo(struct poller *poller);

void poller_reject(struct poller *poller, enum reject reason);

/*
 * For take(): whether a reply is from the board at *address; if not, it is counted. A recording may
 * start with ANY_ADDRESS, which becomes that of the first board heard.
 */
bool poller_is_from(struct poller *poller, int *address, int sender);

/* The command whose reply is awaited, or NO_COMMAND. */
int poller_asked(const struct poller *poller);

/*
 * For take(): the frame is one of several that answer `command`, which the driver keeps itself
 * unless this is false. In a recording, one that `starts_anew` ends a poll that has had such a
 * reply. Call poller_complete() when all have come; without that, the poll goes on at the timeout.
 */
bool poller_accept_part(struct poller *poller, int command, bool starts_anew);
void poller_complete(struct poller *poller, int command);

/* What this poll has brought for a command; empty if nothing. */
struct span poller_reply(const struct poller *poller, int command);

void poller_restart(void *state, int64_t now);
void poller_receive(void *state, const uint8_t *bytes, size_t size, int64_t now);
int64_t poller_tick(void *state, int64_t now);
void poller_finish(void *state);
bool poller_hears_master(const void *state);

/* Brings the next poll forward: the read_params() of a board that sends them with its readings. */
void poller_hurry(void *state, int64_t now);
