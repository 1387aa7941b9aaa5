/*
 * Keeps a node's PDO map up to date, and the host's filter with it. The map is read when the node
 * appears, after anyone has written to it, and now and then. The same reads and writes are followed
 * when they are another client's, or part of a recording.
 */
#pragma once

#include "protocol/canopen/pdo.h"

enum pdo_use {
    PDOS_REPORTED,
    PDOS_STANDARD, /* until the node reports otherwise */
    PDOS_OFF,
};

/* Set the first three members, and then restart it. */
struct pdo_watch {
    struct driver_host *host;
    uint8_t node;
    enum pdo_use use;

    struct pdo_map map;
    int64_t next_scan, next_full_scan;
    uint8_t last_request[SDO_FRAME_SIZE]; /* of another client */
};

/* The node may be another, or have lost its settings. */
void pdo_watch_restart(struct pdo_watch *watch);

/* The next read, if one is due; and its result. */
bool pdo_watch_question(struct pdo_watch *watch, struct sdo_request *request, int64_t now);
void pdo_watch_answer(struct pdo_watch *watch, const struct sdo_client *client);

/* Takes every frame on the node's SDO channel. */
void pdo_watch_overhear(struct pdo_watch *watch, const struct can_message *frame);

/* All that a driver of the node has to hear; 0 if that is too much to list. */
size_t pdo_watch_patterns(const struct pdo_watch *watch,
                          struct can_pattern patterns[DRIVER_PATTERN_MAX]);

/* Tells the user that the frame is a PDO whose mapping is not known, if it is. */
void pdo_watch_explain(const struct pdo_watch *watch, const struct can_message *frame);
