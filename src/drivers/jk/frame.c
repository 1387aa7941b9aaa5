#include "drivers/jk/frame.h"

#include <string.h>

enum {
    START = 0x4e57,
    END = 0x68,
    SENDER_PC = 0x03,
    KIND_AT = 10,
    KIND_REQUEST = 0x00,
    HEADER_SIZE = 11,
    TRAILER_SIZE = 9,
    SUM_SIZE = 4,
};

/* Tags from `first` to `last` have values of this size. */
static const struct tag_run {
    uint8_t first, last, size;
    bool secret; /* the password, and texts that the owner has typed */
} tag_runs[] = {
    {0x80, 0x84, 2}, {0x85, 0x86, 1},       {0x87, 0x87, 2},        {0x89, 0x89, 4},
    {0x8a, 0x8c, 2}, {0x8e, 0x9c, 2},       {0x9d, 0x9d, 1},        {0x9e, 0xa8, 2},
    {0xa9, 0xa9, 1}, {0xaa, 0xaa, 4},       {0xab, 0xac, 1},        {0xad, 0xad, 2},
    {0xae, 0xaf, 1}, {0xb0, 0xb0, 2},       {0xb1, 0xb1, 1},        {0xb2, 0xb2, 10, true},
    {0xb3, 0xb3, 1}, {0xb4, 0xb4, 8, true}, {0xb5, 0xb6, 4},        {0xb7, 0xb7, 15},
    {0xb8, 0xb8, 1}, {0xb9, 0xb9, 4},       {0xba, 0xba, 24, true}, {0xc0, 0xc0, 1},
};

static uint16_t checksum(struct span frame)
{
    return (uint16_t)span_sum(span_part(frame, 0, frame.size - SUM_SIZE));
}

struct scan jk_scan(struct span bytes)
{
    if (bytes.data[0] != START >> 8 || (bytes.size > 1 && span_number(bytes, 0, U16_BE) != START))
        return scan_bad(REJECT_NOISE);
    if (bytes.size < HEADER_SIZE)
        return scan_short();

    size_t size = span_number(bytes, 2, U16_BE) + 2;

    if (size < HEADER_SIZE + TRAILER_SIZE || size > POLL_REPLY_MAX)
        return scan_bad(REJECT_LENGTH);
    if (bytes.size < size)
        return scan_short();
    if (bytes.data[size - SUM_SIZE - 1] != END)
        return scan_bad(REJECT_LENGTH);
    if (span_number(bytes, size - 2, U16_BE) != checksum(span_part(bytes, 0, size)))
        return scan_bad(REJECT_CHECKSUM);
    return scan_frame(size);
}

bool jk_is_request(struct span frame)
{
    return frame.data[KIND_AT] == KIND_REQUEST;
}

struct span jk_body(struct span frame)
{
    return span_part(frame, HEADER_SIZE, frame.size - HEADER_SIZE - TRAILER_SIZE);
}

static const struct tag_run *find_run(int tag)
{
    for (size_t i = 0; i < COUNT(tag_runs); i++)
        if (tag >= tag_runs[i].first && tag <= tag_runs[i].last)
            return &tag_runs[i];
    return NULL;
}

void jk_walk(struct span body, struct jk_fields *fields)
{
    *fields = (struct jk_fields){0};
    while (fields->walked < body.size) {
        int tag = body.data[fields->walked];
        const struct tag_run *run = find_run(tag);

        if (!run && tag != JK_CELLS)
            return;

        size_t start = fields->walked + (run ? 1 : 2);
        size_t size = run ? run->size : (size_t)span_number(body, fields->walked + 1, U8);

        /* A tag that comes twice shows that the walk has lost step. */
        if (start + size > body.size || fields->values[tag].size > 0)
            return;
        fields->values[tag] = span_part(body, start, size);
        fields->walked = start + size;
    }
}

struct span jk_redact(struct span frame, uint8_t copy[POLL_REPLY_MAX])
{
    struct span body = jk_body(frame), redacted = {copy, frame.size};
    struct jk_fields fields;

    jk_walk(body, &fields);
    memcpy(copy, frame.data, frame.size);
    memset(copy + HEADER_SIZE + fields.walked, 0, body.size - fields.walked);
    for (size_t i = 0; i < COUNT(tag_runs); i++) {
        struct span value = fields.values[tag_runs[i].first];

        if (tag_runs[i].secret && value.size > 0)
            memset(copy + (value.data - frame.data), 0, value.size);
    }

    uint16_t sum = checksum(redacted);

    copy[frame.size - 2] = sum >> 8;
    copy[frame.size - 1] = sum & 0xff;
    return redacted;
}

void jk_read_all(struct poll_request *request)
{
    poll_request_put(request, START, U16_BE);
    poll_request_put(request, HEADER_SIZE + 1 + TRAILER_SIZE - 2, U16_BE);
    poll_request_put(request, 0, U32_BE); /* terminal */
    poll_request_put(request, JK_READ_ALL, U8);
    poll_request_put(request, SENDER_PC, U8);
    poll_request_put(request, KIND_REQUEST, U8);
    poll_request_put(request, 0, U8);     /* tag: all */
    poll_request_put(request, 0, U32_BE); /* record */
    poll_request_put(request, END, U8);
    poll_request_put(request, span_sum(poll_request_span(request)), U32_BE);
}
