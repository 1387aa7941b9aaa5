/* What the routes need of the [notify NAME] sections. */
#pragma once

#include "daemon/outputs/notify/sender.h"
#include "daemon/outputs/outputs.h"

enum {
    CHANNELS_MAX = 16
};

struct notifier;

/* Each in the order of the file, then NULL. */
struct notifier *notifier_at(const struct outputs *outputs, size_t index);

const char *notifier_name(const struct notifier *notifier);
struct output_stats notifier_stats(const struct notifier *notifier);

/* Sends a test before whatever waits. `on_tested` follows, unless the test is abandoned. */
bool notifier_test(struct notifier *notifier, test_handler *on_tested, void *tester,
                   struct error *error);
void notifier_abandon_test(struct notifier *notifier);
