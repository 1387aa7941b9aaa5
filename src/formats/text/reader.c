#include "formats/text/reader.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/buffer.h"
#include "core/memory.h"
#include "core/utf8.h"
#include "formats/text/gzip.h"

enum {
    BLOCK_SIZE = 64 * 1024,
    SNIFF_SIZE = 4,
    UTF8_GROWTH = 3, /* the most bytes of UTF-8 that one byte of the other encodings gives */
};

struct text {
    char *name;
    struct gzip_file *file; /* NULL when reading from memory */
    const char *memory;     /* otherwise NULL */
    int64_t size;           /* negative if not known */
    int64_t size_max;
    int64_t offset;

    bool sniffed, at_end, failed;
    const char *encoding; /* a UTF-16; NULL for an 8-bit one, which each line shows for itself */
    struct buffer raw;    /* read, but not yet decoded */
    struct buffer window; /* decoded; the lines before `start` have been handed out */
    size_t start;
    bool after_cr;
    struct buffer recoded;
    size_t line_number;
    struct error error;
};

static struct text *create(const char *name, struct gzip_file *file, int64_t size, int64_t size_max)
{
    struct text *text = xcalloc(1, sizeof *text);

    *text = (struct text){.name = xstrdup(name), .file = file, .size = size, .size_max = size_max};
    buffer_puts(&text->window, "");
    return text;
}

struct text *text_open(const char *path, int64_t size_max, struct error *error)
{
    bool standard_input = strcmp(path, "-") == 0;
    int fd = standard_input ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    struct stat status;

    if (fd < 0) {
        error_set(error, ERROR_FAILED, "cannot open %s: %m", path);
        return NULL;
    }

    int64_t size = fstat(fd, &status) == 0 && S_ISREG(status.st_mode) ? status.st_size : -1;
    return create(standard_input ? "standard input" : path, gzip_open(fd), size, size_max);
}

struct text *text_from_memory(const char *name, const void *bytes, size_t size)
{
    struct text *text = create(name, NULL, (int64_t)size, TEXT_ANY_SIZE);

    text->memory = bytes;
    return text;
}

bool text_close(struct text *text, struct error *error)
{
    bool ok = !text->failed;

    if (!ok)
        *error = text->error;
    if (text->file)
        gzip_close(text->file);
    buffer_free(&text->raw);
    buffer_free(&text->window);
    buffer_free(&text->recoded);
    free(text->name);
    free(text);
    return ok;
}

/* Appends `input` as UTF-8 and returns how much of it was taken: all but a cut last character. */
static ssize_t convert(const char *encoding, char *input, size_t size, struct buffer *out)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    size_t room = size * UTF8_GROWTH, room_left = room, left = size;
    char *end = buffer_reserve(out, room);

    if ((intptr_t)converter == -1)
        return -1;
    while (iconv(converter, &input, &left, &end, &room_left) == (size_t)-1 && errno == EILSEQ) {
        size_t unit = strncmp(encoding, "UTF-16", 6) == 0 ? 2 : 1;

        *end++ = '?';
        room_left--;
        input += unit;
        left -= unit;
    }
    iconv_close(converter);
    buffer_commit(out, room - room_left);
    return (ssize_t)(size - left);
}

/* Without a mark, UTF-16 shows by the zero halves of its first characters. */
static void sniff(struct text *text)
{
    static const struct {
        const char *mark, *encoding;
    } marks[] = {{"\xef\xbb\xbf", NULL}, {"\xff\xfe", "UTF-16LE"}, {"\xfe\xff", "UTF-16BE"}};
    const char *head = text->raw.data;

    text->sniffed = true;
    for (size_t i = 0; i < COUNT(marks); i++) {
        if (strncmp(head, marks[i].mark, strlen(marks[i].mark)) == 0) {
            text->encoding = marks[i].encoding;
            buffer_consume(&text->raw, strlen(marks[i].mark));
            return;
        }
    }
    if (text->raw.length >= SNIFF_SIZE && !head[0] != !head[1] && !head[0] == !head[2] &&
        !head[1] == !head[3])
        text->encoding = head[0] ? "UTF-16LE" : "UTF-16BE";
}

static bool read_block(struct text *text, struct buffer *into)
{
    char *block = buffer_reserve(into, BLOCK_SIZE);
    ssize_t got;

    if (!text->file) {
        got = (ssize_t)MIN(BLOCK_SIZE, text->size - text->offset);
        if (got > 0)
            memcpy(block, text->memory + text->offset, (size_t)got);
    } else {
        got = gzip_read(text->file, block, BLOCK_SIZE, &text->error);
    }
    buffer_commit(into, (size_t)MAX(got, 0));
    if (got < 0)
        return fail_in(&text->error, "cannot read %s", text->name);

    text->offset += got;
    text->at_end = got == 0;
    if (MAX(text->offset, text->size) > text->size_max)
        return fail(&text->error, ERROR_LIMIT, "%s is larger than the limit of %lld KiB",
                    text->name, (long long)text->size_max / 1024);
    return true;
}

/* Drops the lines that have been handed out, and decodes more. */
static bool refill(struct text *text)
{
    buffer_consume(&text->window, text->start);
    text->start = 0;

    if (text->sniffed && !text->encoding)
        return read_block(text, &text->window);
    if (!read_block(text, &text->raw))
        return false;
    if (!text->sniffed) {
        if (text->raw.length < SNIFF_SIZE && !text->at_end)
            return true;
        sniff(text);
    }

    ssize_t taken = (ssize_t)text->raw.length;
    if (text->encoding)
        taken = convert(text->encoding, text->raw.data, text->raw.length, &text->window);
    else
        buffer_append(&text->window, text->raw.data, text->raw.length);
    if (taken < 0)
        return fail(&text->error, ERROR_FAILED, "cannot decode %s: %m", text->name);
    buffer_consume(&text->raw, (size_t)taken);
    return true;
}

/* Brings a whole line into the window and measures it. False at the end or on an error. */
static bool find_line(struct text *text, size_t *length)
{
    *length = 0;
    for (;;) {
        if (text->after_cr && text->start < text->window.length) {
            text->start += text->window.data[text->start] == '\n';
            text->after_cr = false;
        }

        const char *line = text->window.data + text->start;
        bool complete =
            (*length += strcspn(line + *length, "\r\n")) < text->window.length - text->start;

        if (*length > TEXT_LINE_MAX) {
            error_set(&text->error, ERROR_LIMIT, "%s:%zu: the line is longer than %d KiB",
                      text->name, text->line_number + 1, TEXT_LINE_MAX / 1024);
        } else if (complete && line[*length] == '\0') {
            error_set(&text->error, ERROR_INPUT, "%s:%zu: this is not text: it has a NUL byte",
                      text->name, text->line_number + 1);
        } else if (complete || text->at_end) {
            return complete || *length > 0;
        } else if (refill(text)) {
            continue;
        }
        text->failed = true;
        return false;
    }
}

char *text_line(struct text *text, size_t *length)
{
    size_t size;

    if (text->failed || !find_line(text, &size))
        return NULL;

    char *line = text->window.data + text->start;
    text->after_cr = line[size] == '\r';
    text->start = MIN(text->start + size + 1, text->window.length);
    text->line_number++;
    line[size] = '\0';

    if (!utf8_valid(line, size)) {
        buffer_clear(&text->recoded);
        if (convert("WINDOWS-1252", line, size, &text->recoded) < 0) {
            error_set(&text->error, ERROR_FAILED, "cannot decode %s: %m", text->name);
            text->failed = true;
            return NULL;
        }
        line = text->recoded.data;
        size = text->recoded.length;
    }
    if (length)
        *length = size;
    return line;
}

const char *text_name(const struct text *text)
{
    return text->name;
}

size_t text_line_number(const struct text *text)
{
    return text->line_number;
}

double text_progress(const struct text *text)
{
    int64_t offset = text->file ? gzip_offset(text->file) : text->offset;

    return text->size > 0 ? (double)offset / (double)text->size : -1;
}

bool text_blame(const struct text *text, struct error *error)
{
    return fail_in(error, "%s:%zu", text->name, text->line_number);
}

void text_plain(char *string)
{
    static const struct {
        const char *typeset;
        char plain;
    } forms[] = {{"\u00a0", ' '}, {"\u2009", ' '}, {"\u202f", ' '}, {"\u2212", '-'}};
    char *out = string;

    for (; *string; out++) {
        *out = *string;

        size_t length = 1;
        for (size_t i = 0; *string & 0x80 && length == 1 && i < COUNT(forms); i++) {
            if (strncmp(string, forms[i].typeset, strlen(forms[i].typeset)) == 0) {
                length = strlen(forms[i].typeset);
                *out = forms[i].plain;
            }
        }
        string += length;
    }
    *out = '\0';
}

char *text_trim(char *string)
{
    size_t length = strlen(string);

    while (length > 0 && isspace((unsigned char)string[length - 1]))
        string[--length] = '\0';
    return string + strspn(string, " \t");
}
