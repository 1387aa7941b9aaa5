#include "protocol/modbus/transfer.h"

#include <string.h>

void transfer_begin(struct modbus_transfer *transfer, const struct register_request *request,
                    int usual_write)
{
    *transfer = (struct modbus_transfer){TRANSFER_TO_READ, *request};
    if (!request->data)
        return;
    transfer->stage = TRANSFER_TO_WRITE;
    transfer->request.data = memcpy(transfer->written, request->data, 2 * (size_t)request->count);
    if (request->write_function == 0)
        transfer->request.write_function =
            request->count == 1 ? usual_write : MODBUS_WRITE_REGISTERS;
}

void transfer_encode(const struct modbus_transfer *transfer, uint8_t address,
                     struct poll_request *request)
{
    const struct register_request *wanted = &transfer->request;
    struct modbus_request frame = {address, (uint8_t)wanted->table, wanted->start, wanted->count};

    if (transfer->stage == TRANSFER_TO_WRITE) {
        frame.function = (uint8_t)wanted->write_function;
        frame.data = (struct span){wanted->data, 2 * (size_t)wanted->count};
        request->once = true; /* a register may be a command */
    }
    request->size = modbus_encode(&frame, request->bytes);
}

static bool compare(const struct modbus_transfer *transfer, struct span held, struct error *error)
{
    const struct register_request *request = &transfer->request;
    struct span written = {request->data, held.size};

    for (size_t at = 0; at < held.size; at += 2)
        if (span_number(held, at, U16_BE) != span_number(written, at, U16_BE))
            return fail(error, ERROR_MISMATCH,
                        "the board %s the write, and register %zu reads %d, not %d",
                        transfer->acknowledged ? "acknowledged" : "did not acknowledge",
                        request->start + at / 2, (int)span_number(held, at, U16_BE),
                        (int)span_number(written, at, U16_BE));
    return true;
}

static bool judge(const struct modbus_transfer *transfer, const struct poller *poller,
                  enum reply_status status, struct span data, struct error *error)
{
    bool reads_back = transfer->request.data && transfer->stage == TRANSFER_TO_READ;

    if (status == REPLY_GIVEN)
        return !reads_back || compare(transfer, data, error);
    if (status == REPLY_REFUSED)
        error_set(error, ERROR_FAILED, "%s", transfer->refusal.message);
    else if (poller_may_send(poller, error))
        error_set(error, ERROR_UNREACHABLE, "the board did not answer");
    if (!reads_back)
        return false;
    error->kind = ERROR_UNREACHABLE;
    return fail_in(error,
                   "the write was sent but could not be read back, so its outcome is not known");
}

/* A write whose acknowledgement is lost may have been applied, so it is read back as well. */
void transfer_take(struct modbus_transfer *transfer, const struct poller *poller,
                   enum reply_status status, struct span data)
{
    struct error error;

    if (transfer->stage == TRANSFER_TO_WRITE &&
        (status == REPLY_GIVEN || (status == REPLY_MISSING && poller_has_sent(poller)))) {
        transfer->acknowledged = status == REPLY_GIVEN;
        transfer->stage = TRANSFER_TO_READ;
        return;
    }

    bool ok = judge(transfer, poller, status, data, &error);
    transfer->stage = TRANSFER_IDLE;
    poller->host->done(poller->host, &(struct outcome){ok ? NULL : &error, data.data, data.size});
}
