/* What the two formats of sample_reader.h share. */
#pragma once

#include "core/names.h"
#include "formats/logs/sample_reader_settings.h"
#include "formats/logs/sample_table.h"
#include "formats/text/csv.h"

struct sample_reader {
    struct text *text;
    struct sample_reader_settings settings;
    struct csv_source *csv; /* NULL for JSON Lines */
    char *first_line;       /* of JSON Lines, until it has been read */

    struct sample sample;
    char device[DEVICE_NAME_MAX];
    bool relative;
    struct buffer ignored;

    bool failed;
    struct error error;
};

/* The next line that is not blank, or NULL. */
const char *source_next_line(struct text *text);

/* These fail with the reader's error set, and no place in it. */

/* Notes a name that means nothing, but refuses a channel whose number is past the limit. */
bool source_ignore(struct sample_reader *reader, const char *name);
bool source_take_device(struct sample_reader *reader, const char *name);
bool source_take_flag(struct sample_reader *reader, const char *name);
bool source_take_balancing(struct sample_reader *reader, int64_t cell);

/* These put the place in the error too. */

bool csv_source_open(struct sample_reader *reader, const char *first_line);
bool csv_source_next(struct sample_reader *reader); /* sets `failed` itself */
void csv_source_close(struct sample_reader *reader);

bool json_source_take(struct sample_reader *reader, const char *line);
