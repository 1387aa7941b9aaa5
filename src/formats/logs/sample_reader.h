/*
 * Samples from a file of CSV or JSON Lines, as an export writes them or a spreadsheet saves them,
 * one at a time. They hold what the file holds: sample_derive() is left to the caller.
 * docs/history.md lists the columns that are understood.
 */
#pragma once

#include "core/sample.h"
#include "formats/logs/sample_reader_settings.h"
#include "formats/text/reader.h"

struct sample_reader;

/* The text stays the caller's, to be closed after sample_reader_close(). */
struct sample_reader *sample_reader_open(struct text *text,
                                         const struct sample_reader_settings *settings,
                                         struct error *error);

/* False, with the cause, if reading had stopped at a bad line. text_close() has a say too. */
bool sample_reader_close(struct sample_reader *reader, struct error *error);

/* NULL at the end or on an error. The sample lasts until the next call. */
const struct sample *sample_reader_next(struct sample_reader *reader);

/* The device that the latest sample's line names, or "". */
const char *sample_reader_device(const struct sample_reader *reader);

/* Whether the times have counted from `start_ms`. */
bool sample_reader_is_relative(const struct sample_reader *reader);

/* The columns or keys so far that mean nothing here, with commas between; "" if none. */
const char *sample_reader_ignored(const struct sample_reader *reader);
