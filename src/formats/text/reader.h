/*
 * Lines of a text file as people save it: UTF-8, UTF-16 or Windows-1252, with or without a
 * byte-order mark, ending in LF, CRLF or CR, plain or compressed with gzip. They come out as UTF-8,
 * in constant memory.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "core/error.h"

enum {
    TEXT_LINE_MAX = 1 << 20
};

#define TEXT_ANY_SIZE INT64_MAX

struct text;

/* "-" is standard input. A file of more than `size_max` bytes is refused. */
struct text *text_open(const char *path, int64_t size_max, struct error *error);

/* The bytes must outlive the reader; `name` is for messages. */
struct text *text_from_memory(const char *name, const void *bytes, size_t size);

/* Closes the reader. False, with the cause, if it had stopped at an error and not at the end. */
bool text_close(struct text *text, struct error *error);

/*
 * The next line without its ending, which the caller may change, and which lasts until the next
 * call. NULL at the end or on an error. `length` may be NULL.
 */
char *text_line(struct text *text, size_t *length);

const char *text_name(const struct text *text);
size_t text_line_number(const struct text *text);

/* How much has been read, from 0 to 1; negative if the size is not known. */
double text_progress(const struct text *text);

/* Puts "name:line" in front of the error's message. Always false. */
bool text_blame(const struct text *text, struct error *error);

/* Turns the no-break spaces and the minus sign of word processors and locales into ASCII, in place.
 */
void text_plain(char *string);

/* Cuts the blanks off both ends, in place. */
char *text_trim(char *string);
