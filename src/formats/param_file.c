#include "formats/param_file.h"

#include <string.h>

#include "core/buffer.h"
#include "formats/text/ini_file.h"
#include "formats/text/json.h"

static bool parse_json(const char *name, const struct buffer *content, struct options *values,
                       struct error *error)
{
    json_t *object = json_parse(content->data, content->length, error);
    bool ok = object && json_to_options(object, values, error);

    json_decref(object);
    return ok || fail_in(error, "%s", name);
}

static bool parse_ini(const char *name, const struct buffer *content, struct options *values,
                      struct error *error)
{
    struct ini_file file;

    if (!ini_file_read(&file, text_from_memory(name, content->data, content->length), error))
        return false;
    for (size_t i = 0; i < file.count; i++)
        options_add_all(values, &file.sections[i].options);
    ini_file_free(&file);
    return true;
}

bool param_file_read(struct text *text, const char *name, struct options *values,
                     struct error *error)
{
    struct buffer content = {0};

    for (const char *line; (line = text_line(text, NULL));)
        buffer_printf(&content, "%s\n", line);

    const char *start = buffer_text(&content);
    bool is_json = start[strspn(start, " \t\n")] == '{';
    bool ok = text_close(text, error) &&
              (is_json ? parse_json : parse_ini)(name, &content, values, error);

    buffer_free(&content);
    return ok;
}
