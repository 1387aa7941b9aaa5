/*
 * A client of one node's default SDO channel, after CiA 301. Requests go to 600 + node and replies
 * come from 580 + node, always in 8 bytes:
 *
 *   initiate, abort   command, index (2), sub-index, data or size or abort code (4)
 *   segment           command, data (7)
 *
 * There are no transaction numbers, and other clients may use the same channel. So a reply counts
 * only if it names the object that was asked for, and a request that is not ours makes us wait.
 */
#pragma once

#include "protocol/driver.h"

enum {
    SDO_REPLY_BASE = 0x580,
    SDO_REQUEST_BASE = 0x600,
    SDO_FRAME_SIZE = 8,
    SDO_EXPEDITED_MAX = 4,
};

/* Where a board departs from the standard. */
struct sdo_quirks {
    int64_t timeout;
    bool echoes_reads;     /* a reply with command 40 carries the value */
    bool four_byte_writes; /* every write has command 23 */
    bool silent_writes;    /* and gets no reply */
    bool no_aborts;        /* it is not known to understand them */
};

enum sdo_status {
    SDO_IDLE,
    SDO_QUEUED, /* until the channel is free */
    SDO_INITIATING,
    SDO_SEGMENTS,
    SDO_SETTLING, /* after a write that gets no reply */

    /* It has ended, and stays so until sdo_reset(). All but the first fill `error`. */
    SDO_DONE,
    SDO_NO_OBJECT,
    SDO_REFUSED,
    SDO_TIMED_OUT,
    SDO_CROWDED_OUT,
};

struct sdo_client {
    enum sdo_status status;
    uint16_t index;
    uint8_t sub;
    uint8_t data[SDO_DATA_MAX];
    size_t size;
    struct error error;

    /* The rest is private. */
    struct driver_host *host;
    const struct sdo_quirks *quirks;
    uint8_t node;
    bool writing, toggle;
    size_t sent_size, stated_size;
    int64_t timeout, deadline, patience;
    uint8_t sent[2][SDO_FRAME_SIZE]; /* our latest frames, to know their echoes */
    uint8_t foreign[SDO_FRAME_SIZE]; /* the other client's latest */
    int64_t foreign_until;
};

void sdo_init(struct sdo_client *client, struct driver_host *host, uint8_t node,
              const struct sdo_quirks *quirks);

/* Starts a transfer on an idle client. `timeout` is for each reply. */
void sdo_begin(struct sdo_client *client, const struct sdo_request *request, int64_t timeout,
               int64_t now);

/* Takes a frame on either identifier. Offline, it follows whichever read the server answers. */
void sdo_receive(struct sdo_client *client, const struct can_message *frame, int64_t now);

/* Does what is due, and returns a later deadline, or NEVER. */
int64_t sdo_tick(struct sdo_client *client, int64_t now);

static inline bool sdo_has_ended(const struct sdo_client *client)
{
    return client->status >= SDO_DONE;
}

static inline void sdo_reset(struct sdo_client *client)
{
    client->status = SDO_IDLE;
}
