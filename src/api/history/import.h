/* Reading a file of samples to its end, for bmsctl and the API alike. */
#pragma once

#include <jansson.h>

#include "core/buffer.h"
#include "formats/logs/sample_reader.h"
#include "store/write/importer.h"

enum {
    IMPORT_BODY_MAX = 8 << 20, /* in one request; bmsctl sends a file of any size in pieces */
    IMPORT_SOURCE_MAX = 256,
};

struct import_source {
    struct text *text;
    struct sample_reader_settings settings;
    /* Where every sample goes, so the file must not have several; or NULL for the file's own. */
    const char *device;
    /* `device` is "" if the caller names none, and no line has yet. */
    bool (*add)(void *context, const char *device, const struct sample *sample,
                struct error *error);
    void *context;
};

/* Start from {0}. */
struct import_report {
    struct import_counts counts;
    struct buffer ignored; /* as sample_reader_ignored() */
    bool relative;         /* as sample_reader_is_relative() */
};

/* Closes the text. What comes before a bad line is added. The counts are left to the caller. */
bool import_read(const struct import_source *source, struct import_report *report,
                 struct error *error);

json_t *import_report_json(const struct import_report *report);
