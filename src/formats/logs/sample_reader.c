#include "formats/logs/sample_reader.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "formats/logs/sample_source.h"

struct sample_reader *sample_reader_open(struct text *text,
                                         const struct sample_reader_settings *settings,
                                         struct error *error)
{
    struct sample_reader *reader = xcalloc(1, sizeof *reader);
    const char *line = source_next_line(text);

    reader->text = text;
    reader->settings = *settings;
    if (line && line[strspn(line, " \t")] == '{')
        reader->first_line = xstrdup(line);
    else
        reader->failed = !csv_source_open(reader, line);
    if (!reader->failed)
        return reader;
    sample_reader_close(reader, error);
    return NULL;
}

bool sample_reader_close(struct sample_reader *reader, struct error *error)
{
    if (reader->csv)
        csv_source_close(reader);

    bool ok = !reader->failed;
    if (!ok) {
        *error = reader->error;
        error->kind = error->kind == ERROR_USAGE ? ERROR_INPUT : error->kind;
    }
    buffer_free(&reader->ignored);
    free(reader->first_line);
    free(reader);
    return ok;
}

static bool next_json(struct sample_reader *reader)
{
    const char *line = reader->first_line ? reader->first_line : source_next_line(reader->text);

    if (!line)
        return false;
    reader->failed = !json_source_take(reader, line);
    free(reader->first_line);
    reader->first_line = NULL;
    return !reader->failed;
}

const struct sample *sample_reader_next(struct sample_reader *reader)
{
    sample_clear(&reader->sample);
    reader->device[0] = '\0';
    if (reader->failed || !(reader->csv ? csv_source_next(reader) : next_json(reader)))
        return NULL;
    return &reader->sample;
}

const char *sample_reader_device(const struct sample_reader *reader)
{
    return reader->device;
}

bool sample_reader_is_relative(const struct sample_reader *reader)
{
    return reader->relative;
}

const char *sample_reader_ignored(const struct sample_reader *reader)
{
    return buffer_text(&reader->ignored);
}
