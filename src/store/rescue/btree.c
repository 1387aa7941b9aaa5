/*
 * A tree is read from its root down. Where an inner page is lost, the pages below it are found
 * through the pointer map, in which auto_vacuum keeps the parent of every page.
 */
#include "store/rescue/btree.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"

enum {
    DEPTH_MAX = 20,
    PAYLOAD_MAX = 64 << 20,
    POINTER_BYTES = 4,
    CELL_BYTES_MIN = 4,
    LOCK_PAGE_OFFSET = 1 << 30, /* the page there is never used */
};

enum page_type {
    INDEX_INNER = 2,
    TABLE_INNER = 5,
    INDEX_LEAF = 10,
    TABLE_LEAF = 13,
};

/* A tree page's header, by offset. */
enum {
    PAGE_FIRST_FREE = 1,
    PAGE_CELL_COUNT = 3,
    PAGE_CONTENT_START = 5,
    PAGE_FRAGMENTS = 7,
    PAGE_LAST_CHILD = 8,
};

enum map_type {
    MAP_UNKNOWN,
    MAP_ROOT,
    MAP_BRANCH = 5,
    MAP_ENTRY_BYTES = 5,
};

/* A record's header gives each value one of these, or the length of a blob or a text. */
enum {
    SERIAL_REAL = 7,
    SERIAL_ONE = 9,
    SERIAL_BLOB = 12,
};

struct walk {
    const struct pages *pages;
    uint32_t root;
    record_visitor *visit;
    void *context;

    bool whole;
    uint8_t *seen; /* a bit for each page */
    uint8_t *map;  /* the page of the pointer map that was read last */
    uint32_t map_number;
    struct buffer payload, texts;
};

struct map_entry {
    enum map_type type;
    uint32_t parent;
};

static struct map_entry map_entry(struct walk *walk, uint32_t number)
{
    const struct pages *pages = walk->pages;
    uint32_t span = (uint32_t)pages->size / MAP_ENTRY_BYTES + 1;
    uint32_t map_number = (number - 2) / span * span + 2;

    map_number += map_number == LOCK_PAGE_OFFSET / pages->size + 1;
    if (number <= map_number || number < 2 || number > pages->count)
        return (struct map_entry){number == 1 ? MAP_ROOT : MAP_UNKNOWN};
    if (walk->map_number != map_number)
        pages_read(pages, walk->map_number = map_number, walk->map);

    const uint8_t *entry = walk->map + (size_t)(number - map_number - 1) * MAP_ENTRY_BYTES;
    return (struct map_entry){entry[0], big_endian(entry + 1, POINTER_BYTES)};
}

/* 0 if the pointer map does not say. */
static uint32_t root_of(struct walk *walk, uint32_t number)
{
    for (int depth = 0; depth < DEPTH_MAX && number != walk->root; depth++) {
        struct map_entry entry = map_entry(walk, number);

        if (entry.type != MAP_BRANCH)
            return entry.type == MAP_ROOT ? number : 0;
        number = entry.parent;
    }
    return number == walk->root ? number : 0;
}

/* SQLite's own kind, highest bits first. */
static uint64_t take_sqlite_varint(struct bytes *in)
{
    uint64_t number = 0;

    for (int i = 0; i < 9 && in->at < in->end; i++) {
        uint8_t byte = *in->at++;

        number = i == 8 ? number << 8 | byte : number << 7 | (byte & 0x7f);
        if (i == 8 || byte < 0x80)
            return number;
    }
    in->bad = true;
    return 0;
}

static uint32_t take_pointer(struct bytes *in)
{
    struct bytes pointer = take_bytes(in, POINTER_BYTES);

    return in->bad ? 0 : big_endian(pointer.at, POINTER_BYTES);
}

static struct db_value take_number(struct bytes *in, uint64_t serial)
{
    static const uint8_t sizes[] = {0, 1, 2, 3, 4, 6, 8, 8};
    struct bytes digits = take_bytes(in, sizes[serial]);
    uint64_t bits = digits.at < digits.end && *digits.at >= 0x80 ? UINT64_MAX : 0;
    double real;

    while (digits.at < digits.end)
        bits = bits << 8 | *digits.at++;
    memcpy(&real, &bits, sizeof real);
    return serial == 0 ? DB_NULL : serial == SERIAL_REAL ? DB_REAL(real) : DB_INT(bits);
}

/* bmsd stores no text with a NUL in it, so one that has lies partly on a lost page. */
static struct db_value take_value(struct bytes *in, uint64_t serial, char **texts)
{
    if (serial <= SERIAL_REAL)
        return take_number(in, serial);
    if (serial < SERIAL_BLOB) {
        in->bad |= serial > SERIAL_ONE;
        return DB_INT(serial == SERIAL_ONE);
    }

    size_t size = (size_t)MIN((serial - SERIAL_BLOB) / 2, PAYLOAD_MAX + 1);
    struct bytes content = take_bytes(in, size);
    if (in->bad)
        return DB_NULL;
    if (serial % 2 == 0)
        return DB_BLOB(content.at, size);

    char *text = memcpy(*texts, content.at, size);
    text[size] = '\0';
    *texts += size + 1;
    in->bad = strlen(text) != size;
    return DB_TEXT(text);
}

static bool decode_record(struct walk *walk, struct record *record)
{
    const uint8_t *start = (const uint8_t *)buffer_text(&walk->payload);
    struct bytes in = {start, start + walk->payload.length};
    char *texts = buffer_reserve(&walk->texts, walk->payload.length + RECORD_VALUES_MAX);
    uint64_t header_size = take_sqlite_varint(&in);
    struct bytes header = take_bytes(&in, header_size - (uint64_t)(in.at - start));

    while (header.at < header.end && record->count < RECORD_VALUES_MAX && !in.bad)
        record->values[record->count++] = take_value(&in, take_sqlite_varint(&header), &texts);
    return !in.bad && !header.bad && header.at == header.end && in.at == in.end;
}

/* How much of a payload is in its cell; the rest is in a chain of overflow pages. */
static size_t size_in_cell(size_t page_size, bool in_table, size_t size)
{
    size_t most = in_table ? page_size - 35 : (page_size - 12) * 64 / 255 - 23;
    size_t least = (page_size - 12) * 32 / 255 - 23;

    if (size <= most)
        return size;
    size = least + (size - least) % (page_size - POINTER_BYTES);
    return size <= most ? size : least;
}

static bool read_cell(struct walk *walk, struct bytes *cell, bool in_table)
{
    size_t page_size = walk->pages->size;
    uint64_t size = take_sqlite_varint(cell);
    struct record record = {.rowid = in_table ? (int64_t)take_sqlite_varint(cell) : 0};
    struct buffer *payload = &walk->payload;

    if (size > PAYLOAD_MAX)
        return false;

    struct bytes first = take_bytes(cell, size_in_cell(page_size, in_table, (size_t)size));
    if (cell->bad)
        return false;
    buffer_clear(payload);
    buffer_append(payload, first.at, (size_t)(first.end - first.at));
    for (uint32_t next = payload->length < size ? take_pointer(cell) : 0; payload->length < size;) {
        uint8_t *page = (uint8_t *)buffer_reserve(payload, page_size);

        pages_read(walk->pages, next, page);
        next = big_endian(page, POINTER_BYTES);
        memmove(page, page + POINTER_BYTES, page_size - POINTER_BYTES);
        buffer_commit(payload, MIN(page_size - POINTER_BYTES, (size_t)size - payload->length));
    }
    if (!decode_record(walk, &record))
        return false;
    walk->visit(walk->context, &record);
    return true;
}

static bool is_seen(const struct walk *walk, uint32_t number)
{
    return walk->seen[number / 8] >> number % 8 & 1;
}

static void read_page(struct walk *walk, uint32_t number, int depth);

/* A pointer that has changed may lead into another table. */
static void read_child(struct walk *walk, uint32_t number, int depth)
{
    uint32_t root = root_of(walk, number);

    if (root == 0 || root == walk->root)
        read_page(walk, number, depth + 1);
    else
        walk->whole = false;
}

/* The bytes of a page that its header says are in cells. Cells that it does not list show here. */
static size_t bytes_in_cells(struct bytes page, const uint8_t *header)
{
    size_t size = (size_t)(page.end - page.at), start = big_endian(header + PAGE_CONTENT_START, 2);
    size_t used = size - (start ? start : size) - header[PAGE_FRAGMENTS];

    for (size_t before = 0, at = big_endian(header + PAGE_FIRST_FREE, 2);
         at > before && at + 4 <= size; before = at, at = big_endian(page.at + at, 2))
        used -= big_endian(page.at + at + 2, 2);
    return used;
}

static void read_cells(struct walk *walk, struct bytes page, const uint8_t *header, int depth)
{
    enum page_type type = header[0];
    bool inner = type == INDEX_INNER || type == TABLE_INNER;
    const uint8_t *offsets = header + PAGE_LAST_CHILD + (inner ? POINTER_BYTES : 0);
    size_t count = big_endian(header + PAGE_CELL_COUNT, 2), used = 0;

    if ((!inner && type != INDEX_LEAF && type != TABLE_LEAF) ||
        count > (size_t)(page.end - offsets) / 2) {
        walk->whole = false;
        return;
    }
    for (size_t i = 0; i < count; i++) {
        struct bytes cell = page;

        take_bytes(&cell, big_endian(offsets + 2 * i, 2));

        const uint8_t *start = cell.at;
        if (inner)
            read_child(walk, take_pointer(&cell), depth);
        if (type == TABLE_INNER)
            take_sqlite_varint(&cell);
        else if (!read_cell(walk, &cell, type == TABLE_LEAF))
            walk->whole = false;
        used += (size_t)MAX(cell.at - start, CELL_BYTES_MIN);
    }
    walk->whole &= used == bytes_in_cells(page, header);
    if (inner)
        read_child(walk, big_endian(header + PAGE_LAST_CHILD, POINTER_BYTES), depth);
}

static void read_page(struct walk *walk, uint32_t number, int depth)
{
    const struct pages *pages = walk->pages;

    if (number == 0 || number > pages->count || is_seen(walk, number) || depth > DEPTH_MAX) {
        walk->whole = false;
        return;
    }
    walk->seen[number / 8] |= (uint8_t)(1 << number % 8);

    uint8_t *page = xcalloc(pages->size, 1);
    pages_read(pages, number, page);
    read_cells(walk, (struct bytes){page, page + pages->size},
               page + (number == 1 ? HEADER_BYTES : 0), depth);
    free(page);
}

bool btree_read(const struct pages *pages, uint32_t root, record_visitor *visit, void *context)
{
    struct walk walk = {pages, root, visit, context, .whole = true};

    walk.seen = xcalloc(pages->count / 8 + 1, 1);
    walk.map = xcalloc(pages->size, 1);
    read_page(&walk, root, 0);
    for (uint32_t number = pages->count; number > 0; number--)
        if (!is_seen(&walk, number) && root_of(&walk, number) == root)
            read_page(&walk, number, 0);
    buffer_free(&walk.payload);
    buffer_free(&walk.texts);
    free(walk.map);
    free(walk.seen);
    return walk.whole;
}

bool btree_may_be_root(const struct pages *pages, uint32_t number)
{
    struct walk walk = {pages, .map = xcalloc(pages->size, 1)};
    enum map_type type = map_entry(&walk, number).type;

    free(walk.map);
    return type == MAP_ROOT || type == MAP_UNKNOWN;
}
