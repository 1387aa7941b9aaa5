#include "store/importer.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/timestamp.h"
#include "store/append.h"
#include "store/catalog.h"
#include "store/derived.h"
#include "store/scan.h"

enum {
    DEVICES_AT_ONCE = 256,
    VALUES_AT_ONCE = 4 * BLOCK_VALUES,
};

struct pending {
    char *device;
    struct block block; /* in the order of the input */
};

struct importer {
    struct store *store;
    struct pending pending[DEVICES_AT_ONCE];
    size_t pending_count;
    size_t values; /* in all their blocks */
    struct import_counts counts;
};

struct importer *importer_open(struct store *store)
{
    struct importer *importer = xcalloc(1, sizeof *importer);

    /* A power cut may then undo the latest blocks, but the source still has them. */
    db_script(store, "PRAGMA synchronous = NORMAL");
    importer->store = store;
    return importer;
}

static bool has_all_values(const struct block *stored, size_t stored_row, const struct block *block,
                           size_t row)
{
    for (size_t i = 0; i < block->column_count; i++) {
        const int32_t *theirs = block_find(stored, block->columns[i].field);
        int32_t value = block->columns[i].values[row];

        if (value_known(value) && (!theirs || theirs[stored_row] != value))
            return false;
    }
    return true;
}

/* A stored row answers for one new row only, since a board may send the same twice in a moment. */
static bool claim_twin(const struct block *stored, bool *claimed, const struct block *block,
                       size_t row, struct import_counts *counts)
{
    size_t begin = block_seek(stored, block->times[row]), twin = begin;

    for (; twin < stored->rows && stored->times[twin] == block->times[row]; twin++) {
        if (!claimed[twin] && has_all_values(stored, twin, block, row)) {
            claimed[twin] = true;
            counts->duplicates++;
            return true;
        }
    }
    counts->conflicts += twin > begin;
    return false;
}

static void drop_duplicates(struct store *store, int64_t device, struct block *block,
                            struct import_counts *counts)
{
    size_t *fresh = xcalloc(block->rows, sizeof *fresh), fresh_count = 0;
    int64_t to_ms = block->times[block->rows - 1] + 1;
    struct block stored = {0};

    for (size_t row = 0; row < block->rows;) {
        int64_t end_ms = scan_window(store, device, block->times[row], to_ms, &stored);
        bool *claimed = xcalloc(stored.rows, sizeof *claimed);

        block_derive(&stored);
        for (; row < block->rows && block->times[row] < end_ms; row++)
            if (!claim_twin(&stored, claimed, block, row, counts))
                fresh[fresh_count++] = row;
        free(claimed);
    }
    if (fresh_count < block->rows)
        block_select(block, fresh, fresh_count);
    block_free(&stored);
    free(fresh);
}

/* One transaction a block, so that a daemon on the same file is never kept waiting. */
static bool write_block(struct importer *importer, struct pending *pending, struct error *error)
{
    struct import_counts counts = importer->counts;
    struct store *store = importer->store;
    struct block *block = &pending->block, piece = {0};

    if (block->rows == 0)
        return true;
    importer->values -= block->rows * block->column_count;
    block_sort(block);
    db_begin(store, DB_WRITE);

    int64_t device = catalog_device(store, pending->device);
    for (size_t begin = 0, end; begin < block->rows; begin = end) {
        end = block_seek(block, block->times[begin] + BLOCK_SPAN);
        block_add_rows(&piece, block, begin, end);
        drop_duplicates(store, device, &piece, &counts);
        counts.added += piece.rows;
        if (piece.rows > 0)
            append_sealed(store, device, &piece);
        block_free(&piece);
    }
    block_free(block);
    if (!db_end(store, error))
        return false;
    importer->counts = counts;
    return true;
}

static bool write_all(struct importer *importer, struct error *error)
{
    bool ok = true;

    for (size_t i = 0; i < importer->pending_count; i++) {
        ok = ok && write_block(importer, &importer->pending[i], error);
        block_free(&importer->pending[i].block);
        free(importer->pending[i].device);
    }
    importer->pending_count = importer->values = 0;
    return ok;
}

static struct pending *find_pending(struct importer *importer, const char *device)
{
    for (size_t i = 0; i < importer->pending_count; i++)
        if (strcmp(importer->pending[i].device, device) == 0)
            return &importer->pending[i];
    return NULL;
}

/* Samples of one millisecond stay together, or the later would pass for duplicates. */
static bool is_complete(const struct block *block, int64_t next_ms)
{
    return block_filled_by(block->rows, block->column_count) &&
           (next_ms != block->times[block->rows - 1] || block->rows == BLOCK_ROWS_MAX);
}

bool importer_add(struct importer *importer, const char *device, const struct sample *sample,
                  struct error *error)
{
    struct pending *pending = find_pending(importer, device);

    if (sample->time_ms < TIMESTAMP_MIN || sample->time_ms > TIMESTAMP_MAX)
        return fail(error, ERROR_INPUT, "a sample's time is outside the years 0 to 9999");
    if (pending && is_complete(&pending->block, sample->time_ms) &&
        !write_block(importer, pending, error))
        return false;
    if (importer->values > VALUES_AT_ONCE ||
        (!pending && importer->pending_count == DEVICES_AT_ONCE)) {
        if (!write_all(importer, error))
            return false;
        pending = NULL;
    }
    if (!pending) {
        if (!device_name_check(device, error))
            return false;
        pending = &importer->pending[importer->pending_count++];
        pending->device = xstrdup(device);
    }

    struct block *block = &pending->block;
    importer->values -= block->rows * block->column_count;
    block_add_sample(block, sample);
    importer->values += block->rows * block->column_count;
    return true;
}

bool importer_close(struct importer *importer, struct import_counts *counts, struct error *error)
{
    struct store *store = importer->store;
    bool ok = write_all(importer, error);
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
