#include "cli/history/upload.h"

#include <stdlib.h>

#include "cli/history/archive.h"
#include "core/memory.h"
#include "formats/sample_table.h"
#include "history/import.h"
#include "store/intake.h"

enum {
    /* The daemon takes twice as much, which leaves room to finish a millisecond. */
    BODY_BYTES = IMPORT_BODY_MAX / 2
};

struct upload {
    struct client *client;
    struct intake intake;
    struct import_counts counts;
};

static uint64_t count_in(const json_t *answer, const char *name)
{
    return (uint64_t)json_integer_value(json_object_get(answer, name));
}

static bool post(struct upload *upload, const char *device, const struct buffer *body,
                 struct error *error)
{
    char *path = xasprintf("/devices/%s/samples", device);
    json_t *answer = client_call(
        upload->client,
        &(struct client_request){"POST", path, .body = body, "text/csv", ARCHIVE_WAIT}, error);

    free(path);
    if (!answer)
        return false;
    upload->counts.added += count_in(answer, "added");
    upload->counts.duplicates += count_in(answer, "duplicates");
    upload->counts.conflicts += count_in(answer, "conflicts");
    json_decref(answer);
    return true;
}

static void lay_out(const struct block *block, struct sample_table *table)
{
    struct sample shape;

    sample_clear(&shape);
    set_put(&shape.flags, 0, false); /* so that even an empty sample has a column */
    for (size_t i = 0; i < block->column_count; i++)
        sample_put_field(&shape, block->columns[i].field, 0);
    sample_table_add_all(table, &shape);
    table->names_absent = true;
}

/* CSV is the quicker of the formats to read back. */
static bool send_block(void *context, const char *device, struct block *block, struct error *error)
{
    struct sample_table table = {0};
    struct buffer body = {0};
    struct sample sample;
    bool ok = true;

    block_sort(block);
    lay_out(block, &table);
    for (size_t row = 0; ok && row < block->rows; row++) {
        if (body.length == 0)
            sample_table_write_header(&body, &table);
        block_get_sample(block, row, &sample);
        sample_table_write_row(&body, &table, &sample);

        bool same_time_follows = row + 1 < block->rows && block->times[row + 1] == sample.time_ms;
        size_t enough = same_time_follows ? BODY_BYTES + BODY_BYTES / 2 : BODY_BYTES;
        if (row + 1 == block->rows || body.length >= enough) {
            ok = post(context, device, &body, error);
            buffer_clear(&body);
        }
    }
    sample_table_free(&table);
    buffer_free(&body);
    return ok;
}

struct upload *upload_open(struct client *client)
{
    struct upload *upload = xcalloc(1, sizeof *upload);

    *upload = (struct upload){client, {send_block, upload}};
    return upload;
}

bool upload_add(struct upload *upload, const char *device, const struct sample *sample,
                struct error *error)
{
    return intake_add(&upload->intake, device, sample, error);
}

bool upload_close(struct upload *upload, struct import_counts *counts, struct error *error)
{
    bool ok = intake_finish(&upload->intake, error);

    *counts = upload->counts;
    free(upload);
    return ok;
}
