#include "daemon/settings/describe.h"

#include <stdlib.h>
#include <string.h>

#include "daemon/settings/keys.h"
#include "formats/text/json.h"

static bool is_from_flag(const char *origin)
{
    return origin && strncmp(origin, "--", 2) == 0;
}

/* A later entry of the same name overrides it. */
static bool is_in_force(const struct options *options, const struct option_entry *entry)
{
    return options_find(options, entry->name) == entry;
}

static const char *source_of(const struct settings *settings, const struct ini_section *section)
{
    const struct ini_section *given = ini_file_find(&settings->given, section->kind, section->name);

    if (!given || given->options.count == 0)
        return "settings";

    const struct option_entry *driver = options_find(&given->options, "driver");
    return is_from_flag(driver ? driver->origin : given->origin) ? "flag" : "file";
}

static json_t *fixed_json(const struct settings *settings, const struct ini_section *section)
{
    const struct section_keys keys = section_keys(section);
    json_t *fixed = json_object();

    for (const struct option_spec *const *table = keys.tables; *table; table++) {
        for (const struct option_spec *key = *table; key->name; key++) {
            const struct option_entry *entry = options_find(&section->options, key->name);
            const char *origin = entry ? entry->origin : NULL;

            if (!origin && key->help)
                origin = settings_fixed_by(settings, section, key->name);
            if (origin)
                json_object_set_new(fixed, key->name, json_text_or_null(origin));
        }
    }
    return fixed;
}

json_t *section_json(const struct settings *settings, const struct ini_section *section)
{
    json_t *values = json_object(), *secrets = json_array();
    char *server = remote_server_of(options_text(&section->options, "url", ""));

    for (size_t i = 0; i < section->options.count; i++) {
        const struct option_entry *entry = &section->options.entries[i];
        const struct option_spec *spec = section_key(section, entry->name);
        const char *name = spec ? spec->name : entry->name;

        if (!key_is_secret(section, name))
            json_object_set_new(values, name, json_string(entry->value));
        else if (is_in_force(&section->options, entry))
            json_array_append_new(secrets, json_string(name));
    }

    const struct output *output = output_find(section->kind);
    const char *kind = output ? output->section : section_is_device(section) ? "device" : "daemon";
    json_t *json =
        json_pack("{ss ss ss so so so so so}", "kind", kind, "name", section->name, "source",
                  source_of(settings, section), "values", values, "secrets", secrets, "server",
                  json_text_or_null(server), "fixed", fixed_json(settings, section), "problem",
                  json_text_or_null(settings_problem(settings, section)));
    free(server);
    return json;
}

json_t *sections_json(const struct settings *settings)
{
    json_t *list = json_array();

    for (size_t i = 0; i < settings->in_force.count; i++)
        json_array_append_new(list, section_json(settings, &settings->in_force.sections[i]));
    for (size_t i = 0; i < settings->stored.count; i++) {
        const struct ini_section *stored = &settings->stored.sections[i];

        if (settings_find(settings, stored->kind, stored->name) == stored)
            json_array_append_new(list, section_json(settings, stored));
    }
    return list;
}

json_t *upload_json(const struct settings *settings, const struct upload *upload)
{
    json_t *users = json_array();
    struct error ignored;

    for (size_t i = 0; i < settings->stored.count; i++)
        if (settings_uses_upload(settings, &settings->stored.sections[i], upload->name))
            json_array_append_new(users, json_string(settings->stored.sections[i].name));
    return json_pack("{ss ss so so}", "name", upload->name, "kind",
                     upload_kind(upload->name, &ignored), "bytes", json_count(upload->size),
                     "used_by", users);
}

json_t *uploads_json(const struct settings *settings)
{
    json_t *list = json_array();

    for (size_t i = 0; i < settings->uploads.count; i++)
        json_array_append_new(list, upload_json(settings, &settings->uploads.items[i]));
    return list;
}

/* A url that names no more than a server, as a broker's does, has nothing to hide. */
static bool must_hide(const struct ini_section *section, const struct option_entry *entry)
{
    if (!name_equals(entry->name, "url"))
        return key_is_secret(section, entry->name);

    char *server = remote_server_of(entry->value);
    bool hide = !server || strcmp(server, entry->value) != 0;
    free(server);
    return hide;
}

/* A path is written as it leads from where the daemon runs, since the new file may lie elsewhere.
 */
static void put_entry(struct buffer *out, const struct ini_section *section,
                      const struct option_entry *entry)
{
    const struct option_spec *spec = section_key(section, entry->name);
    bool built_in = spec->help && !strpbrk(entry->value, "/.");
    char *path = option_spec_names_file(spec) && !built_in && !is_from_flag(entry->origin)
                     ? options_path(&section->options, entry->name)
                     : NULL;

    ini_put_key(out, spec->name, path ? path : entry->value);
    free(path);
}

/* With a secret left out it would not load, and with one made up it would send to a stranger. */
static void put_section(struct buffer *out, const struct ini_section *section)
{
    const struct options *options = &section->options;
    const char *mark = "";

    for (size_t i = 0; i < options->count; i++)
        if (must_hide(section, &options->entries[i]))
            mark = "#";
    if (mark[0])
        buffer_puts(out, "\n# This is in force too. To use it here, fill in its secrets and take "
                         "the # off its lines.");
    buffer_printf(out, "\n%s[%s]\n", mark, heading_of(section->kind, section->name).text);

    for (const struct option_entry *entry = options->entries;
         entry < options->entries + options->count; entry++) {
        if (!is_in_force(options, entry))
            continue;
        buffer_puts(out, mark);
        if (must_hide(section, entry))
            buffer_printf(out, "%s =\n", entry->name);
        else
            put_entry(out, section, entry);
    }
}

void settings_write_file(struct buffer *out, const struct settings *settings)
{
    buffer_puts(out, "# The configuration of bmsd that is in force, without its secrets.\n");
    for (size_t i = 0; i < settings->in_force.count; i++)
        if (settings->in_force.sections[i].options.count > 0)
            put_section(out, &settings->in_force.sections[i]);
    for (size_t i = 0; i < settings->ignored.count; i++)
        buffer_printf(out, "\n# The stored settings of [%s] are ignored: %s\n",
                      settings->ignored.entries[i].name, settings->ignored.entries[i].value);
}
