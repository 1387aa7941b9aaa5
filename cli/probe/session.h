/* A link that is being probed, and the trials that run on it. Its functions block. */
#pragma once

#include "cli/probe/trial.h"

enum {
    SESSION_NODE_MAX = 127
};

struct session {
    const char *address;
    enum medium medium;
    sd_event *loop;
    struct link *link;
    int rate;            /* 0 where it is not ours to set */
    bool up;             /* of the link */
    struct error reason; /* why it is not */

    struct trial **trials;
    size_t trial_count;
    uint64_t received;                /* bytes or frames, since the trials began */
    bool nodes[SESSION_NODE_MAX + 1]; /* whose CANopen heartbeat has been heard */
};

/* Checks the address, but opens nothing yet. It must not move while it is open. */
bool session_open(struct session *session, const char *address, int rate, struct error *error);
void session_close(struct session *session);

/* Opens the link at a rate, unless it is open at that one. False if it does not come up. */
bool session_connect(struct session *session, int rate);

/* The session owns its trials until they are cleared. */
void session_add(struct session *session, struct trial *trial);
void session_clear(struct session *session);

/* Waits for one thing to happen. False once the deadline has passed or the link is lost. */
bool session_step(struct session *session, int64_t deadline);
