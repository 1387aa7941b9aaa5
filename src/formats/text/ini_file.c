#include "formats/text/ini_file.h"

#include <ini.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/names.h"
#include "core/utf8.h"

struct parser {
    struct ini_file *file;
    struct text *text;
    struct error *error;
    bool failed;
};

static char *origin_of(const struct text *text)
{
    return xasprintf("%s:%zu", text_name(text), text_line_number(text));
}

static void add_section(struct parser *parser, char *heading)
{
    struct ini_file *file = parser->file;
    const char *path = text_name(parser->text);
    const char *slash = strrchr(path, '/');
    size_t kind_length = strcspn(heading, " \t");

    file->sections = grow_array(file->sections, file->count, sizeof *file->sections);
    file->sections[file->count++] = (struct ini_section){
        .kind = xasprintf("%.*s", (int)kind_length, heading),
        .name = xstrdup(text_trim(heading + kind_length)),
        .origin = origin_of(parser->text),
        .options.directory = slash ? xasprintf("%.*s", (int)(slash - path), path) : NULL,
    };
}

/* To inih only ';' starts a comment after a value, but people write '#' as often. */
static void cut_comment(char *line)
{
    for (char *mark = strchr(line, '#'); mark; mark = strchr(mark + 1, '#')) {
        if (mark > line && (mark[-1] == ' ' || mark[-1] == '\t') && strchr(" \t", mark[1])) {
            *mark = '\0';
            return;
        }
    }
}

/* Labels and explanations from other people's files end up on the terminal. Tabs stay. */
static void copy_printable(char *out, const char *line)
{
    for (;; *out++ = *line++) {
        size_t length = strcspn(line, "\t");

        utf8_clean(out, length + 1, line, length);
        out += strlen(out);
        line += length;
        if (*line == '\0')
            return;
    }
}

/*
 * Feeds inih. Headings are taken here, since it reports neither an empty section nor a repeated
 * one, and indentation is removed, which it would read as continuing the value above.
 */
static char *next_line(char *out, int size, void *context)
{
    struct parser *parser = context;
    char *line = text_line(parser->text, NULL);

    if (!line)
        return NULL;
    text_plain(line);
    cut_comment(line);
    line = text_trim(line);

    size_t length = strlen(line);
    if (length + 2 > (size_t)size) {
        error_set(parser->error, ERROR_LIMIT, "the line is longer than %d bytes", INI_LINE_MAX);
        parser->failed = !text_blame(parser->text, parser->error);
        return NULL;
    }
    copy_printable(out, line);
    memcpy(line, out, strlen(out) + 1);

    char *bracket = line[0] == '[' ? strchr(line, ']') : NULL;
    if (bracket) {
        *bracket = '\0';
        add_section(parser, text_trim(line + 1));
    }
    return out;
}

static int add_entry(void *context, const char *section UNUSED, const char *name, const char *value)
{
    struct parser *parser = context;
    char *origin = origin_of(parser->text);
    size_t length = strlen(value);
    bool quoted = length >= 2 && value[0] == '"' && strchr(value + 1, '"') == value + length - 1;
    char *bare = quoted ? xasprintf("%.*s", (int)length - 2, value + 1) : xstrdup(value);

    if (parser->file->count == 0)
        add_section(parser, (char[]){""});
    options_add(&parser->file->sections[parser->file->count - 1].options, name, bare, origin);
    free(bare);
    free(origin);
    return 1;
}

/* It is a global of the library's, and files are read on several threads. */
static void set_line_limit(void)
{
    ini_max_line = INI_LINE_MAX + 2;
}

bool ini_file_read(struct ini_file *file, struct text *text, struct error *error)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    struct parser parser = {.file = file, .text = text, .error = error};

    *file = (struct ini_file){0};
    if (!text)
        return false;

    pthread_once(&once, set_line_limit);
    int bad_line = ini_parse_stream(next_line, &parser, add_entry, &parser);
    if (bad_line != 0) {
        error_set(error, ERROR_INPUT, "%s:%d: expected [section] or key = value", text_name(text),
                  bad_line);
        parser.failed = true;
    }
    if (text_close(text, error) && !parser.failed)
        return true;
    ini_file_free(file);
    return false;
}

bool ini_file_load(struct ini_file *file, const char *path, struct error *error)
{
    return ini_file_read(file, text_open(path, INI_FILE_MAX, error), error);
}

const struct options *ini_file_options(const struct ini_file *file, const char *kind)
{
    for (size_t i = 0; i < file->count; i++)
        if (name_equals(file->sections[i].kind, kind))
            return &file->sections[i].options;
    return NULL;
}

struct ini_section *ini_file_find(const struct ini_file *file, const char *kind, const char *name)
{
    for (size_t i = 0; i < file->count; i++)
        if (name_equals(file->sections[i].name, name) && name_equals(file->sections[i].kind, kind))
            return &file->sections[i];
    return NULL;
}

static struct ini_section *append(struct ini_file *file, const char *kind, const char *name,
                                  const char *origin)
{
    file->sections = grow_array(file->sections, file->count, sizeof *file->sections);
    file->sections[file->count] = (struct ini_section){
        .kind = xstrdup(kind), .name = xstrdup(name), .origin = xstrdup(origin)};
    return &file->sections[file->count++];
}

struct options *ini_file_put_section(struct ini_file *file, const char *kind, const char *name,
                                     const char *origin)
{
    struct ini_section *section = ini_file_find(file, kind, name);

    if (!section)
        section = append(file, kind, name, origin);
    options_free(&section->options);
    return &section->options;
}

struct ini_section *ini_file_add(struct ini_file *file, const struct ini_section *section)
{
    struct ini_section *copy = append(file, section->kind, section->name, section->origin);

    options_add_all(&copy->options, &section->options);
    return copy;
}

void ini_file_add_all(struct ini_file *file, const struct ini_file *from)
{
    for (size_t i = 0; i < from->count; i++)
        ini_file_add(file, &from->sections[i]);
}

static void free_section(struct ini_section *section)
{
    free(section->kind);
    free(section->name);
    free(section->origin);
    options_free(&section->options);
}

void ini_file_remove(struct ini_file *file, const struct ini_section *section)
{
    size_t at = (size_t)(section - file->sections);

    free_section(&file->sections[at]);
    memmove(&file->sections[at], &file->sections[at + 1], (--file->count - at) * sizeof *section);
}

void ini_put_key(struct buffer *out, const char *name, const char *value)
{
    bool quoted = value[0] && (strchr(" ;#", value[0]) || value[strlen(value) - 1] == ' ');

    buffer_printf(out, "%s = %s%s%s\n", name, quoted ? "\"" : "", value, quoted ? "\"" : "");
}

bool ini_can_hold(const char *value)
{
    struct buffer line = {0};
    struct ini_file file;
    struct error ignored;

    ini_put_key(&line, "key", value);
    bool same = ini_file_read(&file, text_from_memory("", line.data, line.length), &ignored) &&
                strcmp(options_text(&file.sections[0].options, "key", ""), value) == 0;
    ini_file_free(&file);
    buffer_free(&line);
    return same;
}

void ini_file_free(struct ini_file *file)
{
    for (size_t i = 0; i < file->count; i++)
        free_section(&file->sections[i]);
    free(file->sections);
    *file = (struct ini_file){0};
}
