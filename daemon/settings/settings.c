#include "daemon/settings/settings.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "daemon/settings/keys.h"
#include "drivers/list.h"
#include "formats/text/json.h"
#include "runtime/event_log.h"

static const char state_key[] = "settings";

struct heading heading_of(const char *kind, const char *name)
{
    struct heading heading;

    snprintf(heading.text, sizeof heading.text, "%s%s%s", kind, name[0] ? " " : "", name);
    return heading;
}

static struct heading upload_key(const char *name)
{
    struct heading key;

    snprintf(key.text, sizeof key.text, "file/%s", name);
    return key;
}

static bool recall_section(struct settings *settings, const json_t *json, struct error *error)
{
    struct options *keys = ini_file_put_section(&settings->stored, json_text(json, "kind"),
                                                json_text(json, "name"), SETTINGS_ORIGIN);

    return json_to_options(json_object_get(json, "keys"), keys, error);
}

static bool recall_upload(struct settings *settings, const struct saved_state *state,
                          const char *name, struct error *error)
{
    const char *text = saved_state_get(state, "", upload_key(name).text);

    if (!text)
        return fail(error, ERROR_DAMAGED, "the file %s is missing", name);
    if (!upload_kind(name, error) || !uploads_put(&settings->uploads, name, strlen(text), error))
        return false;

    bool written = upload_write(settings->folder, name, text, error);
    upload_settle(settings->folder, name, !written);
    return written;
}

void settings_recall(struct settings *settings, const struct services *services,
                     const char *db_path)
{
    const char *text = saved_state_get(services->state, "", state_key);
    struct error error = {ERROR_DAMAGED, "they are not in the form that this version knows"};
    json_t *each;
    size_t i;

    settings->folder = xasprintf("%s-files", db_path);
    if (!text)
        return;

    json_t *json = json_parse(text, strlen(text), &error);
    bool ok = json_is_array(json_object_get(json, "sections"));
    if (!ok) /* the next change writes over it */
        saved_state_put(services->state, "", "settings.damaged", text);
    json_array_foreach (json_object_get(json, "sections"), i, each)
        ok &= recall_section(settings, each, &error);
    json_array_foreach (json_object_get(json, "files"), i, each)
        ok &= recall_upload(settings, services->state, json_text(each, "name"), &error);
    json_decref(json);
    if (!ok)
        event_log_system(services->events, SEVERITY_CRITICAL, "settings_damaged",
                         "Not all of the stored settings could be taken up, so check that every "
                         "device is there: %s",
                         error.message);
}

void settings_save(const struct settings *settings, struct saved_state *state)
{
    json_t *sections = json_array(), *files = json_array();

    for (size_t i = 0; i < settings->stored.count; i++) {
        const struct ini_section *section = &settings->stored.sections[i];

        json_array_append_new(sections,
                              json_pack("{ss ss so}", "kind", section->kind, "name", section->name,
                                        "keys", json_from_options(&section->options)));
    }
    for (size_t i = 0; i < settings->uploads.count; i++)
        json_array_append_new(files, json_pack("{ss}", "name", settings->uploads.items[i].name));
    saved_state_put_json(state, "", state_key,
                         json_pack("{so so}", "sections", sections, "files", files));
}

void settings_save_upload(struct saved_state *state, const char *name, const char *text)
{
    saved_state_put(state, "", upload_key(name).text, text);
}

void settings_copy(struct settings *to, const struct settings *from)
{
    *to = (struct settings){.uploads = from->uploads, .folder = xstrdup(from->folder)};
    ini_file_add_all(&to->given, &from->given);
    ini_file_add_all(&to->stored, &from->stored);
    ini_file_add_all(&to->in_force, &from->in_force);
    options_add_all(&to->ignored, &from->ignored);
}

void settings_free(struct settings *settings)
{
    ini_file_free(&settings->given);
    ini_file_free(&settings->stored);
    ini_file_free(&settings->in_force);
    options_free(&settings->ignored);
    free(settings->folder);
    *settings = (struct settings){0};
}

const char *settings_problem(const struct settings *settings, const struct ini_section *section)
{
    return options_text(&settings->ignored, heading_of(section->kind, section->name).text, NULL);
}

const struct ini_section *settings_find(const struct settings *settings, const char *kind,
                                        const char *name)
{
    const struct ini_section *section = ini_file_find(&settings->in_force, kind, name);

    if (section)
        return section;
    section = ini_file_find(&settings->stored, kind, name);
    return section && settings_problem(settings, section) ? section : NULL;
}

static const char *read_only_by(const struct ini_section *section)
{
    static const char *const keys[] = {"read_only", "listen_only"};
    bool on = false;
    struct error ignored;

    for (size_t i = 0; i < COUNT(keys); i++)
        if (options_switch(&section->options, keys[i], &on, &ignored) && on)
            return options_find(&section->options, keys[i])->origin;
    return NULL;
}

/* An output is fixed as a whole, since most of its keys have a say in where its secrets go. */
const char *settings_fixed_by(const struct settings *settings, const struct ini_section *section,
                              const char *key)
{
    const struct ini_section *given = ini_file_find(&settings->given, section->kind, section->name);
    const struct option_entry *entry = given ? options_find(&given->options, key) : NULL;

    if (entry)
        return entry->origin;
    if (given && (section_is_device(given) ? key_picks_board(key) : !!output_find(given->kind)))
        return given->origin;
    if (section_is_device(section) && name_equals(key, "read_only"))
        return read_only_by(ini_file_find(&settings->given, "daemon", ""));
    return NULL;
}

bool settings_uses_upload(const struct settings *settings, const struct ini_section *stored,
                          const char *name)
{
    const struct ini_section *section = settings_find(settings, stored->kind, stored->name);

    for (size_t i = 0; section && i < stored->options.count; i++) {
        const struct option_entry *entry = &stored->options.entries[i];
        const struct option_spec *spec = section_key(section, entry->name);

        if (spec && option_spec_names_file(spec) && strcmp(entry->value, name) == 0)
            return true;
    }
    return false;
}

/* A bare word is the name of a file that is built in. */
static bool check_entry(const struct settings *settings, const struct ini_section *section,
                        const struct option_entry *entry, struct error *error)
{
    if (!key_check_settable(section, entry, error))
        return false;
    return !option_spec_names_file(section_key(section, entry->name)) ||
           !strpbrk(entry->value, "/.") || uploads_find(&settings->uploads, entry->value) ||
           fail(error, ERROR_USAGE,
                "%s: \"%s\" has not been uploaded; a setting names an upload, and never a path",
                entry->name, entry->value);
}

static const char *checked_link(const struct ini_section *section)
{
    const char *link = options_text(&section->options, "link", NULL);
    enum medium medium;
    struct error ignored;

    return link && link_check(&(struct link_settings){link}, &medium, &ignored) ? link : NULL;
}

/* Otherwise a second device for the same board would be a way round the file's read_only. */
static void inherit_read_only(const struct ini_file *given, struct ini_section *added)
{
    const char *link = checked_link(added);

    for (size_t i = 0; link && i < given->count; i++) {
        const char *origin = read_only_by(&given->sections[i]);
        const char *other = origin ? checked_link(&given->sections[i]) : NULL;

        if (other && link_may_share_port(link, other)) {
            options_add(&added->options, "read_only", "yes", origin);
            return;
        }
    }
}

static bool check_driver(const struct ini_section *device, struct error *error)
{
    const char *driver = options_text(&device->options, "driver", BANK_DRIVER);

    return name_equals(driver, BANK_DRIVER) || driver_find(driver, error) ||
           fail_in(error, "driver");
}

static bool lay_under(const struct settings *settings, struct ini_file *merged,
                      const struct ini_section *stored, struct error *error)
{
    struct ini_section *section = ini_file_find(merged, stored->kind, stored->name);
    bool added = !section;

    /* The limits of a device that has left the file wait for it to come back. */
    if (added && section_is_device(stored) && !options_find(&stored->options, "driver"))
        return true;
    if (added) {
        section = ini_file_add(merged, stored);
        options_free(&section->options);
    }
    if (added && section_is_device(stored) && !check_driver(stored, error))
        return false;

    for (size_t i = 0; i < stored->options.count; i++) {
        struct option_entry entry = stored->options.entries[i];

        if (settings_fixed_by(settings, stored, entry.name))
            continue;
        if (!check_entry(settings, added ? stored : section, &entry, error))
            return false;
        entry.confined_to = settings->folder;
        options_add_entry(&section->options, &entry);
    }
    if (added && section_is_device(stored))
        inherit_read_only(&settings->given, section);
    return true;
}

/* On failure, `in_force` and `config` stay as they were. */
static bool attempt(struct settings *settings, const struct config_source *source,
                    struct config *config, struct error *error)
{
    struct ini_file merged = {0};
    struct config built = {0};
    bool ok = true;

    ini_file_add_all(&merged, &settings->given);
    for (size_t i = 0; ok && i < settings->stored.count; i++)
        if (!settings_problem(settings, &settings->stored.sections[i]))
            ok = lay_under(settings, &merged, &settings->stored.sections[i], error);
    if (ok && config_check_sections(&merged, error) &&
        config_build(&built, &merged, source, error)) {
        ini_file_free(&settings->in_force);
        settings->in_force = merged;
        config_move(config, &built);
        return true;
    }
    ini_file_free(&merged);
    config_free(&built);
    return false;
}

static void set_problem(struct settings *settings, const struct ini_section *section,
                        const char *problem)
{
    options_set(&settings->ignored, heading_of(section->kind, section->name).text, problem);
}

/* Tries each of the ignored sections again. Banks come after their packs. */
static void admit(struct settings *settings, const struct config_source *source,
                  struct config *config, bool banks)
{
    struct error error;

    for (size_t i = 0; i < settings->stored.count; i++) {
        const struct ini_section *section = &settings->stored.sections[i];

        if (!settings_problem(settings, section) ||
            !!options_find(&section->options, "packs") != banks)
            continue;
        set_problem(settings, section, NULL);
        if (!attempt(settings, source, config, &error))
            set_problem(settings, section, error.message);
    }
}

bool settings_build(struct settings *settings, const struct config_source *source,
                    struct config *config, struct error *error)
{
    if (!attempt(settings, source, config, error))
        return false;
    admit(settings, source, config, false);
    admit(settings, source, config, true);
    return true;
}

bool settings_build_what_works(struct settings *settings, const struct config_source *source,
                               struct config *config, struct error *error)
{
    options_free(&settings->ignored);
    if (attempt(settings, source, config, error))
        return true;
    for (size_t i = 0; i < settings->stored.count; i++)
        set_problem(settings, &settings->stored.sections[i], "");
    return settings->stored.count > 0 && settings_build(settings, source, config, error);
}

void settings_report(const struct settings *settings, struct event_log *events)
{
    for (size_t i = 0; i < settings->stored.count; i++) {
        const struct ini_section *section = &settings->stored.sections[i];
        const char *problem = settings_problem(settings, section);
        bool unwatched = section_is_device(section) &&
                         !ini_file_find(&settings->in_force, section->kind, section->name);

        if (problem)
            event_log_system(events, unwatched ? SEVERITY_CRITICAL : SEVERITY_WARNING,
                             "settings_ignored", "The stored settings of [%s] are ignored%s: %s",
                             heading_of(section->kind, section->name).text,
                             unwatched ? ", so it is not monitored" : "", problem);
    }
}
