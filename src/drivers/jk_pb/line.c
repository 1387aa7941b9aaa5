#include "drivers/jk_pb/line.h"

enum {
    NO_ADDRESS = -1,
    LAST_ADDRESS = 15,
    ACKNOWLEDGEMENT_TIME = 250, /* ms, over USB or a network */
    STRAYS_MAX = 5,             /* more may have been the acknowledgement, and whole frames */
};

static struct span asked_of(struct jk_pb_line *line)
{
    return driver_only_listens(line->host) ? modbus_follower_asked(&line->follower, line->now)
                                           : line->asked(line->owner);
}

/* A zero is an address too, and as such it would make the acknowledgement wait for more bytes. */
static bool is_padding(struct span bytes)
{
    return bytes.size > 1 && (bytes.data[0] == 0x00 || bytes.data[0] == 0xff) &&
           bytes.data[1] != MODBUS_WRITE_REGISTERS;
}

struct scan jk_pb_line_scan(struct jk_pb_line *line, struct span bytes)
{
    struct scan scan;

    if (jk_record_begins(bytes))
        scan = jk_record_scan(bytes);
    else if (line->is_holding && is_padding(bytes))
        scan = scan_bad(REJECT_NOISE);
    else if (driver_only_listens(line->host))
        scan = modbus_follower_scan(&line->follower, bytes, line->now);
    else
        scan = modbus_scan(bytes, asked_of(line));
    line->strays += scan.verdict == SCAN_BAD;
    return scan;
}

static void pass_record(struct jk_pb_line *line, int address)
{
    struct span record = {line->record, JK_RECORD_SIZE};

    line->is_holding = false;
    if (address == NO_ADDRESS) {
        line->host->reject(line->host, REJECT_UNEXPECTED);
    } else {
        line->host->redacted(line->host, record.data, record.size);
        line->take_record(line->owner, address, record);
    }
}

void jk_pb_line_give_up(struct jk_pb_line *line)
{
    if (line->is_holding)
        pass_record(line, line->likely_address);
}

/* A master sends its own record, unasked, after its request to the last address. */
static int address_by_request(struct jk_pb_line *line, int type)
{
    struct span asked = asked_of(line);

    if (asked.size == 0)
        return NO_ADDRESS;

    struct modbus_message request = modbus_parse(asked, (struct span){0});
    bool is_ambiguous = request.address == LAST_ADDRESS && driver_only_listens(line->host);

    return jk_pb_request_of(&request) == type && !is_ambiguous ? request.address : NO_ADDRESS;
}

static void hold_record(struct jk_pb_line *line, struct span record)
{
    /* Of two records after one request, only the first can be its answer. */
    bool is_second = line->is_holding;

    jk_pb_line_give_up(line);
    jk_record_redact(record, line->record);
    line->is_holding = true;
    line->likely_address =
        is_second ? NO_ADDRESS : address_by_request(line, jk_record_type(record));
    line->strays = 0;
    line->held_at = line->now;
    line->follower = (struct modbus_follower){0};
}

static bool acknowledges_record(const struct jk_pb_line *line, const struct modbus_message *message)
{
    return line->is_holding && line->strays <= STRAYS_MAX && message->kind == MODBUS_REPLY &&
           message->function == MODBUS_WRITE_REGISTERS &&
           jk_pb_request_of(message) == jk_record_type((struct span){line->record, JK_RECORD_SIZE});
}

static void take_message(struct jk_pb_line *line, struct span frame)
{
    struct modbus_message message = driver_only_listens(line->host)
                                        ? modbus_follower_take(&line->follower, frame, line->now)
                                        : modbus_parse(frame, asked_of(line));
    bool acknowledges = acknowledges_record(line, &message);

    if (acknowledges)
        pass_record(line, message.address);
    else
        jk_pb_line_give_up(line);
    if (jk_pb_is_public(&message))
        line->host->redacted(line->host, frame.data, frame.size);
    if (!acknowledges)
        line->take_message(line->owner, &message);
}

void jk_pb_line_take(struct jk_pb_line *line, struct span frame)
{
    if (frame.size == JK_RECORD_SIZE)
        hold_record(line, frame);
    else
        take_message(line, frame);
}

int64_t jk_pb_line_deadline(const struct jk_pb_line *line)
{
    return line->is_holding ? line->held_at + ACKNOWLEDGEMENT_TIME : NEVER;
}
