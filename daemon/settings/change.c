#include "daemon/settings/change.h"

#include <stdlib.h>
#include <string.h>

#include "api/history/archived.h"
#include "core/memory.h"
#include "core/utf8.h"
#include "daemon/http/listener.h"
#include "daemon/settings/keys.h"
#include "runtime/device_config.h"
#include "runtime/event_log.h"
#include "store/devices.h"

struct change *change_create(enum change_action action, const char *kind, const char *name)
{
    struct change *change = xcalloc(1, sizeof *change);

    *change = (struct change){action, xstrdup(kind), xstrdup(name)};
    return change;
}

void change_free(struct change *change)
{
    if (!change)
        return;
    free(change->kind);
    free(change->name);
    free(change->new_name);
    options_free(&change->keys);
    buffer_free(&change->content);
    free(change);
}

static bool is_about_device(const struct change *change)
{
    return name_equals(change->kind, "device");
}

static bool refuse_fixed(const char *what, const char *origin, struct error *error)
{
    return fail(error, ERROR_FORBIDDEN, "%s: this is fixed by %s, and can be changed only there",
                what, origin);
}

static bool check_not_given(const struct change *change, const struct settings *settings,
                            struct error *error)
{
    const struct ini_section *given = ini_file_find(&settings->given, change->kind, change->name);

    return !given || refuse_fixed(heading_of(given->kind, given->name).text, given->origin, error);
}

static bool refuse_unknown(const struct change *change, const struct settings *settings,
                           struct error *error)
{
    struct spelling spelling = {.typed = change->name};

    if (!change->name[0])
        return fail(error, ERROR_NOT_FOUND, "there is no [%s] section", change->kind);
    for (size_t i = 0; i < settings->in_force.count; i++)
        if (name_equals(settings->in_force.sections[i].kind, change->kind))
            spelling_offer(&spelling, settings->in_force.sections[i].name);
    spelling_report(&spelling, change->kind, error);
    error->kind = ERROR_NOT_FOUND;
    return false;
}

static void drop_stored(struct settings *settings, const char *kind, const char *name)
{
    const struct ini_section *stored = ini_file_find(&settings->stored, kind, name);

    options_set(&settings->ignored, heading_of(kind, name).text, NULL);
    if (stored)
        ini_file_remove(&settings->stored, stored);
}

/* Looking a name up would hold up the loop. */
static bool check_listen(const char *text, struct error *error)
{
    struct listen_address address;

    return name_equals(text, "off") || listen_address_is_number(text) ||
           (listen_address_parse(text, &address, error) &&
            fail(error, ERROR_USAGE, "give the address as a number, such as 0.0.0.0:8418"));
}

/* This is not asked again later, when the adapter may be unplugged; opening it has its own check.
 */
static bool check_link(const char *address, struct error *error)
{
    enum medium medium;

    return link_check(&(struct link_settings){address}, &medium, error) &&
           link_check_port(address, error);
}

static bool is_plain_line(const char *text)
{
    char *clean = xstrdup(text);

    utf8_clean(clean, strlen(text) + 1, text, strlen(text));
    bool same = strcmp(clean, text) == 0;
    free(clean);
    return same;
}

/* No message quotes the value, which may be a secret. */
static bool check_value(const struct ini_section *section, const char *key, const char *value,
                        struct error *error)
{
    if (strlen(value) > SECRET_MAX)
        return fail(error, ERROR_LIMIT, "it is longer than %d bytes", SECRET_MAX);
    if (!is_plain_line(value))
        return fail(error, ERROR_USAGE, "it cannot hold a line break or a control character");
    if (!key_is_secret(section, key) && !ini_can_hold(value))
        return fail(error, ERROR_USAGE, "in a file, a part of it would be a comment or a quote");
    if (name_equals(key, "link") && section_is_device(section))
        return check_link(value, error);
    return !name_equals(key, "listen") || check_listen(value, error);
}

/* Otherwise whoever may set the url could have a stored password sent to them. */
static bool check_secrets_stay(const struct ini_section *stored, const struct options *keys,
                               struct error *error)
{
    for (size_t i = 0; options_find(keys, "url") && i < stored->options.count; i++) {
        const char *key = stored->options.entries[i].name;

        if (key_is_secret(stored, key) && !options_find(keys, key))
            return fail(error, ERROR_USAGE, "%s: give this again with a new url, or remove it",
                        key);
    }
    return true;
}

/* A mistyped key would seem to have been removed. With a new driver, it may be the old one's. */
static bool check_removals(const struct options *keys, const struct ini_section *stored,
                           const struct ini_section *section, struct error *error)
{
    for (size_t i = 0; i < keys->count && !options_find(keys, "driver"); i++) {
        const struct option_entry *key = &keys->entries[i];

        if (!key->value[0] && !options_find(&stored->options, key->name) &&
            !key_check_settable(section, key, error))
            return false;
    }
    return true;
}

static bool check_keys(const struct change *change, const struct settings *settings,
                       const struct ini_section *stored, struct error *error)
{
    const struct ini_section *given = ini_file_find(&settings->given, change->kind, change->name);
    const struct ini_section *whole = given ? given : stored;

    for (size_t i = 0; i < change->keys.count; i++) {
        const struct option_entry *key = &change->keys.entries[i];
        const char *origin = settings_fixed_by(settings, stored, key->name);

        /* A mistyped key is no more fixed than it is known. */
        if (origin)
            return key_check_settable(whole, key, error) && refuse_fixed(key->name, origin, error);
        if (key->value[0] && !check_value(whole, key->name, key->value, error))
            return fail_in(error, "%s", key->name);
    }
    if (given || !section_is_device(stored) || options_find(&stored->options, "driver"))
        return true;
    return fail(error, ERROR_USAGE, "driver: give one; `bmsctl drivers` lists them");
}

static bool set_keys(const struct change *change, struct settings *settings, struct error *error)
{
    struct ini_file *file = &settings->stored;

    if (!ini_file_find(file, change->kind, change->name)) {
        if (file->count >= STORED_SECTIONS_MAX)
            return fail(error, ERROR_LIMIT, "the API can make at most %d sections",
                        STORED_SECTIONS_MAX);
        ini_file_put_section(file, change->kind, change->name, SETTINGS_ORIGIN);
    }

    struct ini_section *stored = ini_file_find(file, change->kind, change->name);
    const struct ini_section *present = settings_find(settings, change->kind, change->name);
    if (!config_check_sections(&(struct ini_file){stored, 1}, error) ||
        !check_secrets_stay(stored, &change->keys, error) ||
        !check_removals(&change->keys, stored, present ? present : stored, error))
        return false;
    for (size_t i = 0; i < change->keys.count; i++) {
        const struct option_entry *key = &change->keys.entries[i];

        options_set(&stored->options, key->name, key->value[0] ? key->value : NULL);
    }
    options_set(&settings->ignored, heading_of(change->kind, change->name).text, NULL);
    return check_keys(change, settings, stored, error);
}

/* Whether the bank has the pack. If so, and there is a `new_name`, it gets that. */
static bool find_pack(struct ini_section *bank, const char *name, const char *new_name)
{
    char *list = xstrdup(options_text(&bank->options, "packs", "")), *rest = list;
    struct buffer renamed = {0};
    bool found = false;

    for (const char *pack; (pack = strtok_r(rest, BANK_PACK_SEPARATORS, &rest));) {
        bool same = name_equals(pack, name);

        found |= same;
        buffer_printf(&renamed, "%s%s", renamed.length ? ", " : "",
                      same && new_name ? new_name : pack);
    }
    if (found && new_name)
        options_set(&bank->options, "packs", renamed.data);
    buffer_free(&renamed);
    free(list);
    return found;
}

static bool check_name_is_free(const struct settings *settings, const char *name,
                               struct error *error)
{
    const struct ini_section *other = settings_find(settings, "device", name);

    return !other || fail(error, ERROR_BUSY, "there is a device named %s already", other->name);
}

static bool add_device(const struct change *change, struct settings *settings, struct error *error)
{
    if (!device_name_check(change->name, error) ||
        !check_name_is_free(settings, change->name, error))
        return fail_in(error, "name");
    drop_stored(settings, change->kind, change->name);
    return set_keys(change, settings, error);
}

static bool rename_section(const struct change *change, struct settings *settings,
                           struct error *error)
{
    bool respelled = name_equals(change->name, change->new_name);

    if (!check_not_given(change, settings, error))
        return false;
    if (!respelled && !check_name_is_free(settings, change->new_name, error))
        return fail_in(error, "name");
    if (!respelled)
        drop_stored(settings, change->kind, change->new_name);

    struct ini_section *section = ini_file_find(&settings->stored, change->kind, change->name);
    free(section->name);
    section->name = xstrdup(change->new_name);
    for (size_t i = 0; i < settings->stored.count; i++)
        find_pack(&settings->stored.sections[i], change->name, change->new_name);
    return true;
}

static bool remove_section(const struct change *change, struct settings *settings,
                           struct error *error)
{
    if (!name_equals(change->kind, "daemon") && !check_not_given(change, settings, error))
        return false;
    for (size_t i = 0; is_about_device(change) && i < settings->in_force.count; i++)
        if (find_pack(&settings->in_force.sections[i], change->name, NULL))
            return fail(error, ERROR_BUSY,
                        "%s is one of the packs of %s; take it out of that first", change->name,
                        settings->in_force.sections[i].name);
    drop_stored(settings, change->kind, change->name);
    return true;
}

/* As it takes no imports, a device that is read-only neither loses its history nor gets another's.
 */
static bool check_history_may_change(const struct settings *settings, const char *name,
                                     struct error *error)
{
    const struct ini_section *sections[] = {settings_find(settings, "daemon", ""),
                                            settings_find(settings, "device", name)};
    bool read_only = false;

    for (size_t i = 0; !read_only && i < COUNT(sections); i++)
        if (sections[i])
            options_switch(&sections[i]->options, "read_only", &read_only, error);
    return !read_only ||
           fail(error, ERROR_FORBIDDEN, "%s is read-only, by read_only in the configuration", name);
}

static bool check_history(const struct change *change, const struct settings *settings,
                          const char *db_path, struct error *error)
{
    struct store *store = store_open(db_path, STORE_READ, error);
    bool known = true;

    if (!store)
        return false;

    bool ok = (!change->archived || store_has_device(store, change->name, &known, error)) &&
              (known || refuse_unknown(change, settings, error)) &&
              (!change->new_name ||
               store_check_rename(store, change->name, change->new_name, change->merge, error));
    store_close(store);
    return ok && (!change->purge || check_history_may_change(settings, change->name, error)) &&
           (!change->merge || check_history_may_change(settings, change->new_name, error));
}

/* Gives `name` the spelling of the section that it means. *section is NULL if it means none. */
static bool look_up(const struct settings *settings, const char *kind, char **name,
                    const char *db_path, const struct ini_section **section, struct error *error)
{
    bool archived = false;

    *section = settings_find(settings, kind, *name);
    if (*section && section_is_device(*section) &&
        !archived_is_meant(db_path, *name, (*section)->name, &archived, error))
        return false;
    if (archived)
        *section = NULL;
    if (*section) {
        free(*name);
        *name = xstrdup((*section)->name);
    }
    return true;
}

/*
 * What was set for a device that has since left the file goes with its history, unless the new name
 * has settings of its own. A pause does not, or a rename would end the watch on a running device.
 */
static void move_leftovers(const struct change *change, struct settings *settings)
{
    struct ini_section *left = ini_file_find(&settings->stored, change->kind, change->name);

    if (!left || settings_find(settings, change->kind, change->name))
        return;
    if (change->purge || ini_file_find(&settings->stored, change->kind, change->new_name)) {
        drop_stored(settings, change->kind, change->name);
        return;
    }
    options_set(&left->options, "paused", NULL);
    free(left->name);
    left->name = xstrdup(change->new_name);
}

/* Its history may join that of a running device, if that is asked for. */
static bool edit_archived(struct change *change, struct settings *settings, const char *db_path,
                          struct error *error)
{
    const struct ini_section *heir = NULL;

    change->archived = true;
    if ((change->new_name &&
         !look_up(settings, change->kind, &change->new_name, db_path, &heir, error)) ||
        !check_history(change, settings, db_path, error))
        return false;
    if (change->keys.count > 0 || !(change->new_name || change->purge))
        return fail(error, ERROR_NOT_FOUND,
                    "%s is archived: " ARCHIVED_REASON ". It can be renamed, purged or added again",
                    change->name);
    move_leftovers(change, settings);
    return !heir || change->merge || check_name_is_free(settings, change->new_name, error);
}

static bool edit_section(struct change *change, struct settings *settings, const char *db_path,
                         struct error *error)
{
    const struct ini_section *section;

    if (!look_up(settings, change->kind, &change->name, db_path, &section, error))
        return false;
    if (change->new_name && strcmp(change->name, change->new_name) == 0) {
        free(change->new_name);
        change->new_name = NULL;
    }
    change->merge &= change->new_name != NULL;
    if (change->new_name && !device_name_check(change->new_name, error))
        return fail_in(error, "name");
    if (!section && is_about_device(change))
        return edit_archived(change, settings, db_path, error);

    if (change->action == CHANGE_REMOVE)
        return (section || refuse_unknown(change, settings, error)) &&
               (!change->purge || check_history(change, settings, db_path, error)) &&
               remove_section(change, settings, error);
    return set_keys(change, settings, error) &&
           (!change->new_name || (rename_section(change, settings, error) &&
                                  check_history(change, settings, db_path, error)));
}

static bool forget_upload(const char *name, struct settings *settings, struct error *error)
{
    const struct upload *upload = uploads_find(&settings->uploads, name);

    if (!upload)
        return fail(error, ERROR_NOT_FOUND, "no file of that name has been uploaded");
    for (size_t i = 0; i < settings->stored.count; i++) {
        const struct ini_section *section = &settings->stored.sections[i];

        if (settings_uses_upload(settings, section, name))
            return fail(error, ERROR_BUSY, "%s is in use by %s", name, section->name);
    }
    uploads_remove(&settings->uploads, upload);
    return true;
}

static const char *upload_text(const struct change *change)
{
    return change->action == CHANGE_UPLOAD ? buffer_text(&change->content) : NULL;
}

/* The devices that name it are checked with the new copy, so that has to be in its place first. */
static bool try_upload(struct change *change, struct settings *settings,
                       const struct config_source *source, struct config *config,
                       struct error *error)
{
    if (change->action == CHANGE_UPLOAD
            ? !upload_decode(change->name, &change->content, error) ||
                  !uploads_put(&settings->uploads, change->name, change->content.length, error)
            : !forget_upload(change->name, settings, error))
        return false;

    bool ok = upload_write(settings->folder, change->name, upload_text(change), error) &&
              settings_build(settings, source, config, error);
    upload_settle(settings->folder, change->name, !ok);
    return ok;
}

bool change_try(struct change *change, struct settings *settings,
                const struct config_source *source, const char *db_path, struct config *config,
                struct error *error)
{
    switch (change->action) {
    case CHANGE_RELOAD:
        ini_file_free(&settings->given);
        return config_read(&settings->given, source, error) &&
               settings_build_what_works(settings, source, config, error);
    case CHANGE_UPLOAD:
    case CHANGE_DELETE_UPLOAD:
        return try_upload(change, settings, source, config, error);
    case CHANGE_ADD:
        return add_device(change, settings, error) &&
               settings_build(settings, source, config, error);
    default:
        return edit_section(change, settings, db_path, error) &&
               settings_build(settings, source, config, error);
    }
}

static void list_keys(struct buffer *out, const struct options *keys,
                      const struct ini_section *section)
{
    for (size_t i = 0; section && i < keys->count; i++) {
        const struct option_entry *key = &keys->entries[i];

        buffer_printf(out, "%s %s", i == 0 ? ":" : ",", key->name);
        if (!key->value[0])
            buffer_puts(out, " removed");
        else
            buffer_printf(out, " = %s",
                          key_is_secret(section, key->name) ? "(secret)" : key->value);
    }
}

static void record_event(const struct change *change, const struct settings *settings,
                         struct event_log *events)
{
    static const struct {
        const char *verb, *of_device, *of_other;
    } words[] = {
        [CHANGE_ADD] = {"Added", "device_added"},
        [CHANGE_SET] = {"Changed", "device_changed", "settings_changed"},
        [CHANGE_REMOVE] = {"Removed", "device_removed", "settings_changed"},
        [CHANGE_UPLOAD] = {"Uploaded", .of_other = "file_uploaded"},
        [CHANGE_DELETE_UPLOAD] = {"Removed", .of_other = "file_removed"},
    };
    const char *name = change->new_name ? change->new_name : change->name;
    bool device = is_about_device(change);
    struct event event =
        event_make(device && !change->purge ? name : "", EVENT_SYSTEM, SEVERITY_INFO,
                   device ? words[change->action].of_device : words[change->action].of_other,
                   event_log_time(events));
    struct buffer keys = {0};

    list_keys(&keys, &change->keys, settings_find(settings, change->kind, name));
    utf8_copy(event.source, change->by);
    if (change->kind[0])
        event_describe(&event, "%s [%s]%s", words[change->action].verb,
                       heading_of(change->kind, name).text, buffer_text(&keys));
    else
        event_describe(&event, "%s the file %s", words[change->action].verb, name);
    event_log_add(events, &event);
    buffer_free(&keys);
}

void change_record(const struct change *change, const struct settings *settings,
                   const struct services *services)
{
    if (change->action == CHANGE_UPLOAD || change->action == CHANGE_DELETE_UPLOAD)
        settings_save_upload(services->state, change->name, upload_text(change));
    settings_save(settings, services->state);

    /* A rename and a purge have events of their own. */
    if (!change->archived && (change->action != CHANGE_SET || change->keys.count > 0))
        record_event(change, settings, services->events);
}
