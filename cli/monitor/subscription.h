/*
 * The daemon's stream, followed by a child process that connects again whenever it ends. Reading
 * the stream blocks, and a process, unlike a thread, can be ended wherever it is stuck.
 */
#pragma once

#include <sys/types.h>

#include "cli/command.h"
#include "core/buffer.h"

/* Start from {0}. */
struct feed {
    pid_t child; /* 0 while there is none */
    int fd;      /* to be polled for input */
    struct buffer pending;
};

/* The type of an event of the subscription's own, whose data says why there is no stream. */
#define FEED_LOST "lost"

/* Ends any child that it has, and starts another. */
bool feed_start(struct feed *feed, const struct invocation *call, struct error *error);
void feed_stop(struct feed *feed);

/* Hands over the events that have arrived. False if the child is gone. */
bool feed_read(struct feed *feed, void (*take)(void *context, const char *type, const char *data),
               void *context);
