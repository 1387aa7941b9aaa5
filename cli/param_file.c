#include "cli/param_file.h"

#include <string.h>

#include "core/buffer.h"
#include "core/names.h"
#include "formats/text/ini_file.h"
#include "formats/text/json.h"

static bool read_whole(const char *path, struct buffer *content, struct error *error)
{
    struct text *text = text_open(path, INI_FILE_MAX, error);

    if (!text)
        return false;
    for (const char *line; (line = text_line(text, NULL));)
        buffer_printf(content, "%s\n", line);
    return text_close(text, error);
}

static bool parse_json(const char *path, const struct buffer *content, struct options *values,
                       struct error *error)
{
    json_t *object = json_parse(content->data, content->length, error);
    bool ok = object && json_to_options(object, values, error);

    json_decref(object);
    return ok || fail_in(error, "%s", path);
}

static bool parse_ini(const char *path, const struct buffer *content, struct options *values,
                      struct error *error)
{
    struct ini_file file;

    if (!ini_file_read(&file, text_from_memory(path, content->data, content->length), error))
        return false;
    for (size_t i = 0; i < file.count; i++)
        options_add_all(values, &file.sections[i].options);
    ini_file_free(&file);
    return true;
}

static bool read_file(const char *path, struct options *values, struct error *error)
{
    struct buffer content = {0};
    bool ok = read_whole(path, &content, error);
    const char *text = buffer_text(&content);
    bool is_json = text[strspn(text, " \t\n")] == '{';

    ok = ok && (is_json ? parse_json : parse_ini)(path, &content, values, error);
    buffer_free(&content);
    return ok && (values->count > 0 || fail(error, ERROR_INPUT, "%s holds no parameters", path));
}

bool param_values_gather(const struct invocation *call, struct options *values, struct error *error)
{
    const char *path = options_text(&call->flags, "file", NULL);
    struct options saved = {0}, typed = {0};
    bool ok = !path || read_file(path, &saved, error);

    for (int i = 0; ok && i < call->arg_count; i++)
        ok = options_add_pair(&typed, call->args[i], error);
    for (size_t i = 0; i < saved.count; i++) {
        const struct option_entry *entry = &saved.entries[i];

        if (!options_text(&typed, entry->name, NULL))
            options_add(values, entry->name, entry->value, entry->origin);
    }
    options_add_all(values, &typed);
    options_free(&saved);
    options_free(&typed);
    return ok;
}
