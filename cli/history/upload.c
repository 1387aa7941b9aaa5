#include "cli/history/upload.h"

#include <stdlib.h>

#include "api/history/columns.h"
#include "cli/history/archive.h"
#include "core/decimal.h"
#include "core/memory.h"
#include "store/write/intake.h"

struct upload {
    struct client *client;
    const char *source;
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
    struct options query = {0};

    if (upload->counts.id != 0)
        options_add(&query, "import", decimal_text(upload->counts.id, 0).text, NULL);
    else
        options_add(&query, "source", upload->source, NULL);

    json_t *answer = client_call(
        upload->client,
        &(struct client_request){"POST", path, &query, .body = body, COLUMNS_TYPE, ARCHIVE_WAIT},
        error);
    options_free(&query);
    free(path);
    if (!answer)
        return false;
    upload->counts.added += count_in(answer, "added");
    upload->counts.duplicates += count_in(answer, "duplicates");
    upload->counts.conflicts += count_in(answer, "conflicts");
    upload->counts.in_pruned_time += count_in(answer, "in_pruned_time");
    upload->counts.id = (int64_t)count_in(answer, "import");
    json_decref(answer);
    return true;
}

/* A block takes several requests only if many channels have appeared late in it. */
static bool send_block(void *context, const char *device, struct block *block, struct error *error)
{
    size_t rows_at_once = COLUMNS_VALUES_MAX / MAX(block->column_count, 1);
    struct buffer body = {0};
    bool ok = true;

    for (size_t row = 0; ok && row < block->rows; row += rows_at_once) {
        buffer_clear(&body);
        columns_write(&body, block, row, MIN(row + rows_at_once, block->rows));
        ok = post(context, device, &body, error);
    }
    buffer_free(&body);
    return ok;
}

struct upload *upload_open(struct client *client, const char *source)
{
    struct upload *upload = xcalloc(1, sizeof *upload);

    *upload = (struct upload){client, source, {send_block, upload}};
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
