#include "store/importer.h"

#include <stdlib.h>

#include "core/memory.h"
#include "store/append.h"
#include "store/catalog.h"
#include "store/derived.h"
#include "store/intake.h"
#include "store/scan.h"

struct importer {
    struct store *store;
    struct intake intake;
    struct import_counts counts;
};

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
static bool write_block(void *context, const char *name, struct block *block, struct error *error)
{
    struct importer *importer = context;
    struct import_counts counts = importer->counts;
    struct store *store = importer->store;
    struct block piece = {0};

    block_sort(block);
    db_begin(store, DB_WRITE);

    int64_t device = catalog_device(store, name);
    for (size_t begin = 0, end; begin < block->rows; begin = end) {
        end = block_seek(block, block->times[begin] + BLOCK_SPAN);
        block_add_rows(&piece, block, begin, end);
        drop_duplicates(store, device, &piece, &counts);
        counts.added += piece.rows;
        if (piece.rows > 0)
            append_sealed(store, device, &piece);
        block_free(&piece);
    }
    if (!db_end(store, error))
        return false;
    importer->counts = counts;
    return true;
}

struct importer *importer_open(struct store *store)
{
    struct importer *importer = xcalloc(1, sizeof *importer);

    /* A power cut may then undo the latest blocks, but the source still has them. */
    db_script(store, "PRAGMA synchronous = NORMAL");
    *importer = (struct importer){store, {write_block, importer}};
    return importer;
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
