/* The names of MQTT topics: bmsd/SITE/LEAF for the daemon, bmsd/SITE/DEVICE/LEAF for a device. */
#pragma once

#include "daemon/outputs/remote.h"

#define ONLINE "online"
#define OFFLINE "offline"

enum {
    DISCOVERY_PREFIX_MAX = 64
};

struct topics {
    char site[SITE_MAX + 1];
    char discovery_prefix[DISCOVERY_PREFIX_MAX + 1]; /* "" for no discovery */
};

struct topic {
    char text[400];
};

bool topics_read(struct topics *topics, const struct options *options, const char *site,
                 struct error *error);

/* `device` is NULL for one of the daemon's own. */
struct topic topic_of(const struct topics *topics, const char *device, const char *leaf);

/* Where Home Assistant looks for one entity. `device` is its id, and `key` has no '-'. */
struct topic discovery_topic(const struct topics *topics, const char *component, const char *device,
                             const char *key);
