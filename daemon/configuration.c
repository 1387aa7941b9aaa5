#include "daemon/configuration.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/duration.h"
#include "core/memory.h"
#include "core/names.h"
#include "core/unique.h"
#include "daemon/demo.h"
#include "daemon/device_flag.h"
#include "daemon/http/listener.h"
#include "links/ports.h"
#include "os/paths.h"

#define DEFAULT_LISTEN "127.0.0.1:8418"

const struct option_spec daemon_flags[] = {
    {"config", "FILE", "in place of " CONFIG_DEFAULT_FILE, 'c'},
    {"device", "DRIVER:LINK", "a board, with any ,KEY=VALUE after it; may be repeated"},
    {"db", "FILE", "the database"},
    {"listen", "HOST:PORT", "for the page and the API, or off; " DEFAULT_LISTEN " by default"},
    {"socket", "PATH", "for bmsctl"},
    {"demo", NULL, "serve three simulated batteries"},
    {"check-config", NULL, "check the configuration, and stop"},
    {"version", NULL, "print the version"},
    {"help", NULL, "print this help", 'h'},
    {0},
};

const struct option_spec daemon_keys[] = {
    {"db", "FILE"},
    {"listen", "HOST:PORT", "for the page and the API; 0.0.0.0:8418 opens them to the network"},
    {"socket", "FILE"},
    {"commit_interval", "DURATION", "the most that a power cut may lose (10s)"},
    {"keep_for", "DURATION", "raw samples that are older are deleted (no limit)"},
    {"max_size", "SIZE", "of the database, past which the oldest raw samples go (no limit)"},
    {"read_only", NULL, "send nothing that could change any board, and take no imports"},
    {"public_read", NULL, "anybody on the network may look without a token"},
    {"hosts", "LIST", "further names by which this machine is reached"},
    {"ports"},
    {"tls_cert", "FILE"},
    {"tls_key", "FILE"},
    {"alarm_program", "FILE"},
    {"alarm_program_timeout"},
    {"alarm_program_warnings"},
    {0},
};

static bool check_heading(const struct ini_section *section, struct error *error)
{
    struct spelling spelling = {.typed = section->kind};
    const struct output *kind = output_find(section->kind);

    if (section_is_device(section) || (kind && kind->named_max > 0))
        return section->name[0] ? device_name_check(section->name, error)
                                : fail(error, ERROR_USAGE, "give it a name, as in [%s %s]",
                                       section->kind, kind ? "phone" : "pack");
    if (section->kind[0] == '\0')
        return fail(error, ERROR_USAGE, "a key needs a heading above it, such as [daemon]");

    spelling_offer(&spelling, "daemon");
    spelling_offer(&spelling, "device");
    for (const struct output *const *output = all_outputs; *output; output++)
        spelling_offer(&spelling, (*output)->section);
    if (!kind && !name_equals(section->kind, "daemon")) {
        spelling_report(&spelling, "section", error);
        return false;
    }
    return !section->name[0] || fail(error, ERROR_USAGE, "[%s] takes no name", section->kind);
}

static int compare_headings(const void *a, const void *b)
{
    const struct ini_section *x = a, *y = b;
    int order = name_compare(x->kind, y->kind);

    return order ? order : name_compare(x->name, y->name);
}

bool config_check_sections(const struct ini_file *file, struct error *error)
{
    struct unique headings = {compare_headings};
    size_t devices = 0;
    bool ok = true;

    for (size_t i = 0; ok && i < file->count; i++) {
        const struct ini_section *section = &file->sections[i];
        const struct ini_section *first = unique_add(&headings, section);

        if (!check_heading(section, error))
            ok = fail_in(error, "%s", section->origin);
        else if (section_is_device(section) && ++devices > DEVICES_MAX)
            ok = fail(error, ERROR_LIMIT, "%s: more than %d devices", section->origin, DEVICES_MAX);
        else if (first != section)
            ok = fail(error, ERROR_USAGE, "%s: this section is already at %s", section->origin,
                      first->origin);
    }
    unique_free(&headings);
    return ok;
}

/* Somebody who names devices on the command line does not mean the system's service. */
static const char *path_of_file(const struct options *flags)
{
    const char *path = options_text(flags, "config", NULL);
    bool by_hand = options_text(flags, "device", NULL) || options_text(flags, "demo", NULL);

    return !path && !by_hand && access(CONFIG_DEFAULT_FILE, F_OK) == 0 ? CONFIG_DEFAULT_FILE : path;
}

/* They go into [daemon] too, so that the sections alone tell what is in force, and why. */
static void add_place_flags(struct ini_file *file, const struct options *flags)
{
    static const char *const origins[] = {"--db", "--listen", "--socket"};

    if (!ini_file_find(file, "daemon", ""))
        ini_file_put_section(file, "daemon", "", "the defaults");
    for (size_t i = 0; i < COUNT(origins); i++) {
        const char *key = origins[i] + strlen("--"), *value = options_text(flags, key, NULL);

        if (value)
            options_add(&ini_file_find(file, "daemon", "")->options, key, value, origins[i]);
    }
}

/* A file in the folder that systemd has made for a service, or NULL if this is not one. */
static char *service_path(const char *variable, const char *file)
{
    const char *folder = getenv(variable);

    return folder ? xasprintf("%s/%s", folder, file) : NULL;
}

static char *given_path(const struct options *flags, const struct options *keys, const char *name)
{
    char *path = options_path(flags, name);

    return path ? path : options_path(keys, name);
}

static bool read_places(struct config *config, const struct options *flags,
                        const struct options *keys, struct error *error)
{
    const char *file = options_text(flags, "demo", NULL) ? DEMO_FILE : "bmsd.db";
    const char *listen =
        options_text(flags, "listen", options_text(keys, "listen", DEFAULT_LISTEN));

    config->listen = name_equals(listen, "off") ? NULL : xstrdup(listen);
    config->db = given_path(flags, keys, "db");
    if (!config->db)
        config->db = service_path("STATE_DIRECTORY", file);
    if (!config->db)
        config->db = user_database_path(file);

    config->socket = given_path(flags, keys, "socket");
    if (!config->socket)
        config->socket = service_path("RUNTIME_DIRECTORY", "bmsd.sock");
    if (!config->socket)
        config->socket = user_socket_path();

    struct listen_address address;
    if (config->listen && !listen_address_parse(listen, &address, error))
        return options_blame(options_text(flags, "listen", NULL) ? flags : keys, "listen", error);
    return (config->db && config->socket) ||
           fail(error, ERROR_USAGE, "HOME is not set, so give both --db and --socket");
}

static bool read_tls(struct config *config, const struct options *keys, struct error *error)
{
    const char *const names[] = {"tls_cert", "tls_key"};
    char **const paths[] = {&config->tls_cert, &config->tls_key};

    for (size_t i = 0; i < COUNT(names); i++) {
        *paths[i] = options_path(keys, names[i]);
        if (!*paths[i])
            continue;
        if (!options_text(keys, names[1 - i], NULL))
            error_set(error, ERROR_USAGE, "needs %s too", names[1 - i]);
        else if (access(*paths[i], R_OK) < 0)
            error_set(error, ERROR_USAGE, "cannot read %s: %m", *paths[i]);
        else
            continue;
        return options_blame(keys, names[i], error);
    }
    return true;
}

static bool read_ports(struct config *config, const struct options *keys, struct error *error)
{
    const char *rest = config->ports = xstrdup(options_text(keys, "ports", ""));

    while (*(rest += strspn(rest, PORT_PATTERN_SEPARATORS)) == '/')
        rest += strcspn(rest, PORT_PATTERN_SEPARATORS);
    if (*rest == '\0')
        return true;
    error_set(error, ERROR_USAGE, "takes whole paths or patterns, such as /dev/bms-*");
    return options_blame(keys, "ports", error);
}

static bool read_daemon(struct config *config, const struct ini_file *file,
                        const struct options *flags, struct error *error)
{
    const struct options *keys = ini_file_options(file, "daemon");
    struct recorder_settings *recorder = &config->recorder;

    config->hosts = xstrdup(options_text(keys, "hosts", ""));
    config->alarm_program.timeout = 30 * SECOND;
    recorder->commit_interval = 10 * SECOND;

    return options_check(keys, (const struct option_spec *[]){daemon_keys, NULL}, error) &&
           read_places(config, flags, keys, error) && read_tls(config, keys, error) &&
           read_ports(config, keys, error) &&
           options_switch(keys, "read_only", &config->read_only, error) &&
           options_switch(keys, "public_read", &config->public_read, error) &&
           options_duration(keys, "commit_interval", 10, HOUR, &recorder->commit_interval, error) &&
           options_duration(keys, "keep_for", 0, 36500 * DAY, &recorder->keep_for, error) &&
           options_size(keys, "max_size", &recorder->max_size, error) &&
           options_program(keys, "alarm_program", &config->alarm_program.path, error) &&
           options_switch(keys, "alarm_program_warnings", &config->alarm_program.warning_levels,
                          error) &&
           options_duration(keys, "alarm_program_timeout", 10, HOUR, &config->alarm_program.timeout,
                            error);
}

bool config_read(struct ini_file *file, const struct config_source *source, struct error *error)
{
    const char *path = path_of_file(source->flags);

    *file = (struct ini_file){0};
    if ((path && !(ini_file_load(file, path, error) && config_check_sections(file, error))) ||
        !device_flags_add(file, source->flags, error))
        return false;
    add_place_flags(file, source->flags);
    if (source->demo)
        demo_add_devices(source->demo, file);
    return true;
}

bool config_build(struct config *config, const struct ini_file *file,
                  const struct config_source *source, struct error *error)
{
    const char *path = path_of_file(source->flags);

    *config = (struct config){.path = path ? xstrdup(path) : NULL};
    return read_daemon(config, file, source->flags, error) &&
           output_list_read(&config->outputs, file, source->unchecked, error) &&
           device_list_read(&config->devices, file, config->read_only, error);
}

bool config_load(struct config *config, const struct config_source *source, struct error *error)
{
    struct ini_file file;

    *config = (struct config){0};
    bool ok = config_read(&file, source, error) && config_build(config, &file, source, error);
    ini_file_free(&file);
    return ok;
}

void config_free(struct config *config)
{
    char *texts[] = {config->path,     config->db,      config->socket, config->listen,
                     config->tls_cert, config->tls_key, config->hosts,  config->alarm_program.path};

    for (size_t i = 0; i < COUNT(texts); i++)
        free(texts[i]);
    free(config->ports);
    device_list_free(&config->devices);
    output_list_free(&config->outputs);
    *config = (struct config){0};
}

void config_move(struct config *to, struct config *from)
{
    config_free(to);
    *to = *from;
    *from = (struct config){0};
}
