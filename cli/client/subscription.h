/* The daemon's stream, taken up again whenever it ends or falls silent. */
#pragma once

#include "cli/command.h"

/* The type of an event of the subscription's own, whose data says why there is no stream. */
#define SUBSCRIPTION_LOST "lost"

struct subscription;

struct subscription *
subscription_open(const struct invocation *call,
                  void (*take)(void *context, const char *type, const char *data), void *context);
void subscription_close(struct subscription *subscription);

/* Waits until the daemon or `fd` has something, or `until`, and hands over what has arrived. */
void subscription_wait(struct subscription *subscription, int fd, int64_t until);
