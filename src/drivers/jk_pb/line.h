/*
 * The frames on a JK-PB line, whoever has asked for them, and which pack each record is from.
 *
 * A record does not name its pack. The acknowledgement after it does, so a record is held until
 * that comes. If it is lost, the request before the record may tell.
 */
#pragma once

#include "drivers/jk/record.h"
#include "drivers/jk_pb/requests.h"
#include "protocol/modbus/follower.h"

/* Set the members above the gap, and zero the rest. */
struct jk_pb_line {
    struct driver_host *host;
    void *owner;
    /* The owner's own request that waits for its answer, or an empty span. */
    struct span (*asked)(void *owner);
    /* The record is without its secrets. */
    void (*take_record)(void *owner, int address, struct span record);
    /* Any other frame, but the acknowledgement of a record. */
    void (*take_message)(void *owner, const struct modbus_message *message);

    int64_t now;
    struct modbus_follower follower; /* of another master, while only listening */
    bool is_holding;
    uint8_t record[JK_RECORD_SIZE];
    int likely_address; /* from its request, or -1 */
    size_t strays;      /* bytes since the record */
    int64_t held_at;
};

/* For a framer. Set `now` first. */
struct scan jk_pb_line_scan(struct jk_pb_line *line, struct span bytes);
void jk_pb_line_take(struct jk_pb_line *line, struct span frame);

/* When the acknowledgement is to be given up on, or NEVER. */
int64_t jk_pb_line_deadline(const struct jk_pb_line *line);
void jk_pb_line_give_up(struct jk_pb_line *line);
