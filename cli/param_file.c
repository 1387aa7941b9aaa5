#include "cli/param_file.h"

#include "formats/param_file.h"
#include "formats/text/ini_file.h"

static bool read_file(const char *path, struct options *values, struct error *error)
{
    struct text *text = text_open(path, INI_FILE_MAX, error);

    return text && param_file_read(text, path, values, error) &&
           (values->count > 0 || fail(error, ERROR_INPUT, "%s holds no parameters", path));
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
