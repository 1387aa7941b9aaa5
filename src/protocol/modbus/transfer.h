/* An administrator's raw read, or write and read-back, as a poller's priority requests. */
#pragma once

#include "protocol/modbus/frame.h"
#include "protocol/poller.h"

/* Start from zeros. */
struct modbus_transfer {
    enum {
        TRANSFER_IDLE,
        TRANSFER_TO_WRITE,
        TRANSFER_TO_READ,
    } stage;
    struct register_request request;
    uint8_t written[MODBUS_DATA_MAX];
    bool acknowledged;
    struct error refusal; /* the driver describes each exception here */
};

/* Copies the request. `usual_write` is the function for one register, if the request has none. */
void transfer_begin(struct modbus_transfer *transfer, const struct register_request *request,
                    int usual_write);

/* For the poller's begin_priority_request and end_priority_request. The last calls host->done(). */
void transfer_encode(const struct modbus_transfer *transfer, uint8_t address,
                     struct poll_request *request);
void transfer_take(struct modbus_transfer *transfer, const struct poller *poller,
                   enum reply_status status, struct span data);
