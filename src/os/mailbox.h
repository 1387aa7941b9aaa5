/* The one way for another thread to have something done on the event loop. */
#pragma once

#include <systemd/sd-event.h>

#include "core/error.h"

struct mailbox;

struct mailbox *mailbox_open(sd_event *loop, struct error *error);

/* Delivers what is left. No thread may post after this. */
void mailbox_close(struct mailbox *mailbox);

/* From any thread. Messages are delivered in the order in which they were posted. */
void mailbox_post(struct mailbox *mailbox, void (*deliver)(void *context), void *context);

/* For when the loop no longer runs: blocks until there is a message, and delivers it. */
void mailbox_wait(struct mailbox *mailbox);
