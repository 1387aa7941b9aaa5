#include "drivers/jbd/frame.h"

enum {
    START = 0xdd,
    END = 0x77,
    READ = 0xa5,
    WRITE = 0x5a,
    STATUS_OK = 0x00,
    STATUS_ERROR = 0x80, /* with the reason in the low four bits */
    SUMMED_FROM = 2,
    HEADER_SIZE = 4,
    TRAILER_SIZE = 3,
};

static uint16_t checksum(struct span frame, size_t data_size)
{
    return (uint16_t)-span_sum(
        span_part(frame, SUMMED_FROM, HEADER_SIZE - SUMMED_FROM + data_size));
}

static bool has_action(struct span frame)
{
    return frame.data[1] == READ || frame.data[1] == WRITE;
}

static bool has_status(struct span frame)
{
    return frame.data[2] == STATUS_OK || (frame.data[2] & 0xf0) == STATUS_ERROR;
}

/* The one register that is asked for and looks like a status, 00, is only ever written. */
static bool is_request(struct span frame)
{
    return has_action(frame) &&
           (!has_status(frame) || (frame.data[1] == WRITE && frame.data[3] > 0));
}

struct scan jbd_scan(struct span bytes)
{
    if (bytes.data[0] != START)
        return scan_bad(REJECT_NOISE);
    if (bytes.size < HEADER_SIZE)
        return scan_short();
    if (!has_action(bytes) && !has_status(bytes))
        return scan_bad(REJECT_NOISE);

    size_t data_size = bytes.data[3];
    size_t size = HEADER_SIZE + data_size + TRAILER_SIZE;

    if (bytes.size < size)
        return scan_short();
    if (bytes.data[size - 1] != END)
        return scan_bad(REJECT_LENGTH);
    if (span_number(bytes, HEADER_SIZE + data_size, U16_BE) != checksum(bytes, data_size))
        return scan_bad(REJECT_CHECKSUM);
    return scan_frame(size);
}

struct jbd_frame jbd_unpack(struct span frame)
{
    return (struct jbd_frame){
        .is_request = is_request(frame),
        .refused = !is_request(frame) && frame.data[2] != STATUS_OK,
        .address = is_request(frame)   ? frame.data[2]
                   : has_action(frame) ? NO_COMMAND
                                       : frame.data[1],
        .data = span_part(frame, HEADER_SIZE, frame.data[3]),
    };
}

static void begin(struct poll_request *request, int action, int address, size_t data_size)
{
    request->command = address;
    poll_request_put(request, START, U8);
    poll_request_put(request, action, U8);
    poll_request_put(request, address, U8);
    poll_request_put(request, data_size, U8);
}

static void end(struct poll_request *request)
{
    poll_request_put(request, checksum(poll_request_span(request), request->size - HEADER_SIZE),
                     U16_BE);
    poll_request_put(request, END, U8);
}

void jbd_read(struct poll_request *request, int address)
{
    begin(request, READ, address, 0);
    end(request);
}

void jbd_write(struct poll_request *request, int address, uint16_t value)
{
    begin(request, WRITE, address, sizeof value);
    poll_request_put(request, value, U16_BE);
    end(request);
}
