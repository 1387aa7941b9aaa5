#include "store/write/importer.h"

#include <assert.h>
#include <stdlib.h>

#include "core/memory.h"
#include "core/timestamp.h"
#include "store/catalog.h"
#include "store/codec/derived.h"
#include "store/query/scan.h"
#include "store/schema.h"
#include "store/write/append.h"
#include "store/write/intake.h"

struct importer {
    struct store *store;
    struct intake intake;
    struct import_counts counts;
    struct import_origin origin; /* without a source if the import is not listed */
};

struct row {
    const struct block *block;
    size_t index;
};

static bool knows(struct row row, unsigned field)
{
    const int32_t *values = block_find(row.block, field);

    return values && value_known(values[row.index]);
}

static bool has_all_values(struct row whole, struct row part)
{
    for (size_t i = 0; i < part.block->column_count; i++) {
        const int32_t *theirs = block_find(whole.block, part.block->columns[i].field);
        int32_t value = part.block->columns[i].values[part.index];

        if (value_known(value) && (!theirs || theirs[whole.index] != value))
            return false;
    }
    return true;
}

static bool is_same(struct row stored, struct row row)
{
    return has_all_values(stored, row) && has_all_values(row, stored);
}

/* A set that is known also says what is not in it. */
static bool covers(struct row stored, struct row row)
{
    for (size_t i = 0; i < stored.block->column_count; i++) {
        unsigned field = stored.block->columns[i].field;
        unsigned set = field < FIELD_BALANCING ? FIELD_FLAGS : FIELD_BALANCING;

        if (field > set && field < FIELD_COUNT && knows(stored, field) && knows(row, set) &&
            !knows(row, field))
            return false;
    }
    return has_all_values(stored, row);
}

/* New rows, and the stored ones of the same stretch of time. */
struct pairing {
    struct block stored;
    bool *claimed; /* for each stored row */
    bool *paired;  /* for each new row */
    size_t begin, end;
};

/* A stored row answers for one new row only, since a board may send the same twice in a moment. */
static void pair_rows(struct pairing *pairing, const struct block *block,
                      bool (*matches)(struct row stored, struct row row))
{
    const struct block *stored = &pairing->stored;

    for (size_t row = pairing->begin; row < pairing->end; row++) {
        for (size_t twin = block_seek(stored, block->times[row]);
             !pairing->paired[row] && twin < stored->rows &&
             stored->times[twin] == block->times[row];
             twin++) {
            if (!pairing->claimed[twin] &&
                matches((struct row){stored, twin}, (struct row){block, row}))
                pairing->claimed[twin] = pairing->paired[row] = true;
        }
    }
}

static bool has_time(const struct block *block, int64_t time_ms)
{
    size_t row = block_seek(block, time_ms);

    return row < block->rows && block->times[row] == time_ms;
}

/* Exact twins pair first, or a row with fewer values could take another's. */
static void drop_duplicates(struct store *store, int64_t device, struct block *block,
                            struct import_counts *counts)
{
    size_t *fresh = xcalloc(block->rows, sizeof *fresh), fresh_count = 0;
    struct pairing pairing = {.paired = xcalloc(block->rows, sizeof(bool))};
    int64_t to_ms = block->times[block->rows - 1] + 1;
    struct block derived = {0};

    for (; pairing.begin < block->rows; pairing.begin = pairing.end) {
        pairing.end = block_seek(
            block, scan_window(store, device, block->times[pairing.begin], to_ms, &pairing.stored));
        pairing.claimed = xcalloc(pairing.stored.rows, sizeof(bool));
        if (pairing.stored.rows > 0) {
            if (derived.rows == 0) {
                block_add_rows(&derived, block, 0, block->rows);
                block_derive(&derived);
            }
            assert(derived.times);
            block_derive(&pairing.stored);
            pair_rows(&pairing, &derived, is_same);
            pair_rows(&pairing, block, covers);
        }
        free(pairing.claimed);
        for (size_t row = pairing.begin; row < pairing.end; row++) {
            if (!pairing.paired[row]) {
                fresh[fresh_count++] = row;
                counts->conflicts += has_time(&pairing.stored, block->times[row]);
            }
        }
    }
    counts->duplicates += block->rows - fresh_count;
    if (fresh_count < block->rows)
        block_select(block, fresh, fresh_count);
    block_free(&derived);
    block_free(&pairing.stored);
    free(pairing.paired);
    free(fresh);
}

/* One transaction a block, so that a daemon on the same file is never kept waiting. */
static bool write_block(void *context, const char *name, struct block *block, struct error *error)
{
    struct importer *importer = context;
    struct import_counts counts = importer->counts;
    struct store *store = importer->store;
    struct block piece = {0};

    block_sort(block);
    schema_begin_write(store);

    int64_t device = catalog_device(store, name);
    int64_t pruned_ms = catalog_pruned_ms(store, device);
    int64_t number = catalog_next_number(store, device);
    for (size_t begin = 0, end; begin < block->rows; begin = end) {
        end = block_seek(block, block->times[begin] + BLOCK_SPAN);
        block_add_rows(&piece, block, begin, end);
        drop_duplicates(store, device, &piece, &counts);
        counts.added += piece.rows;
        counts.in_pruned_time += block_seek(&piece, MIN(pruned_ms, TIMESTAMP_MAX) + 1);
        if (piece.rows > 0)
            append_sealed(store, device, &piece);
        block_free(&piece);
    }
    if (importer->origin.source && counts.added > importer->counts.added)
        counts.id = imports_note(store, &importer->origin, device, number,
                                 catalog_next_number(store, device));
    if (!db_end(store, error))
        return false;
    importer->counts = counts;
    importer->origin.id = counts.id;
    return true;
}

struct importer *importer_open(struct store *store)
{
    struct importer *importer = xcalloc(1, sizeof *importer);

    /* A power cut may then undo the latest blocks, but the source still has them. */
    store_skip_syncs(store);
    *importer = (struct importer){store, {write_block, importer}};
    return importer;
}

void importer_list_as(struct importer *importer, const struct import_origin *origin)
{
    importer->origin = *origin;
    importer->counts.id = origin->id;
}

bool importer_add(struct importer *importer, const char *device, const struct sample *sample,
                  struct error *error)
{
    return intake_add(&importer->intake, device, sample, error);
}

bool importer_add_block(struct importer *importer, const char *device, struct block *block,
                        struct error *error)
{
    return write_block(importer, device, block, error);
}

bool importer_close(struct importer *importer, struct import_counts *counts, struct error *error)
{
    struct store *store = importer->store;
    bool ok = intake_finish(&importer->intake, error);
    struct error later;

    /* A commit that writes something, and waits for the disk, takes all earlier ones with it. */
    db_script(store, "PRAGMA synchronous = FULL");
    if (importer->counts.added > 0)
        db_run(store, "UPDATE sqlite_sequence SET seq = seq + 1 WHERE name = 'chunks'");
    ok = db_end(store, ok ? error : &later) && ok;
    *counts = importer->counts;
    free(importer);
    return ok;
}
