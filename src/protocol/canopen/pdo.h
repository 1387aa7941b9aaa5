/*
 * The objects that a node sends unasked, in its transmit PDOs. Its dictionary says what each holds:
 *
 *   1800 + k : 1      the CAN identifier; bit 31 is set while it is off, and bit 29 for a long one
 *   1A00 + k : 0      how many objects follow each other in it
 *   1A00 + k : 1...   each one's index (16 bits), sub-index (8) and length in bits (8)
 *
 * We only read these. Switching a PDO on, and starting the node, is for whoever owns the bus.
 */
#pragma once

#include "protocol/canopen/dictionary.h"

enum {
    PDO_MAX = 32,
    PDO_OBJECTS_MAX = 64,
    PDO_USUAL_COUNT = 4, /* have an identifier set aside for them */
};

struct pdo {
    bool has_id, has_count;
    uint32_t id, count;
    uint64_t known; /* a bit for each of the objects */
    uint32_t objects[PDO_OBJECTS_MAX];
};

struct pdo_map {
    struct pdo pdos[PDO_MAX];

    /* The scan that reads them: it is at one, and stops before another. */
    size_t at, end;
    int step;
};

/* Forgets all, and ends a scan. */
void pdo_map_clear(struct pdo_map *map);

/* Takes the three PDOs to be on, and mapped as CiA 418 has them by default. */
void pdo_map_assume_cia418(struct pdo_map *map, uint8_t node);

bool pdo_is_setting(uint16_t index);

/* Takes the value of one of those objects, or forgets the PDO that it describes. */
void pdo_map_learn(struct pdo_map *map, uint16_t index, uint8_t sub, uint32_t value);
void pdo_map_forget(struct pdo_map *map, uint16_t index);

/* Begins to read the set-up of all PDOs, or of those that the node is known to have. */
void pdo_map_scan(struct pdo_map *map, bool all);

/* The scan's next read, unless it has ended; and the result of that read. */
bool pdo_map_question(const struct pdo_map *map, struct sdo_request *request);
void pdo_map_answer(struct pdo_map *map, const struct sdo_client *client);

bool pdo_map_carries(const struct pdo_map *map, const struct slot *slot);

uint32_t pdo_usual_id(uint8_t node, size_t number);

/* Writes up to `room` patterns for all of the node's PDOs, and returns how many there are. */
size_t pdo_map_patterns(const struct pdo_map *map, uint8_t node, struct can_pattern *patterns,
                        size_t room);

enum pdo_result {
    PDO_TAKEN,
    PDO_TOO_SHORT,
    PDO_UNMAPPED,
};

/* Puts the frame's values in the slots that they belong to. */
enum pdo_result pdo_map_receive(const struct pdo_map *map, const struct can_message *frame,
                                struct dictionary *dictionary, int64_t now);
