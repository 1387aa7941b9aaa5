#include "daemon/daemon.h"

#include <stdlib.h>
#include <string.h>

#include "api/history/energy_day.h"
#include "config.h"
#include "core/memory.h"
#include "daemon/demo.h"
#include "daemon/discovery/survey.h"
#include "daemon/http/listener.h"
#include "daemon/http/routes.h"
#include "daemon/http/server.h"
#include "os/log.h"
#include "os/paths.h"
#include "runtime/health_cache.h"
#include "runtime/saved_state.h"
#include "store/rescue/set_aside.h"

bool daemon_check(const struct options *flags, struct error *error)
{
    struct config config;
    struct buffer unchecked = {0};
    bool ok = config_load(&config, &(struct config_source){flags, .unchecked = &unchecked}, error);
    size_t count = config.devices.count;

    if (ok && !config.path && count == 0)
        puts("There is no " CONFIG_DEFAULT_FILE ", so the daemon would have only its settings");
    else if (ok)
        printf("%s is good: %zu device%s\n", config.path ? config.path : "The command line", count,
               count == 1 ? "" : "s");
    if (ok)
        fputs(buffer_text(&unchecked), stdout);
    buffer_free(&unchecked);
    config_free(&config);
    return ok;
}

static void save_state_again(void *context)
{
    struct daemon *daemon = context;

    if (daemon->events.recorder && daemon->services.state)
        saved_state_put_again(daemon->services.state);
}

static void on_recorder_event(void *context, const struct event *event)
{
    struct daemon *daemon = context;

    if (strcmp(event->name, SET_ASIDE_EVENT) == 0)
        mailbox_post(daemon->mailbox, save_state_again, daemon);
    event_log_post(&daemon->events, event);
}

/* The loop's thread reads the database only at the start. On a full disk there may be none yet. */
static bool recall(struct daemon *daemon, struct error *error)
{
    struct error cause;
    struct store *store = store_open(daemon->db_path, STORE_READ, &cause);

    daemon->services.state = saved_state_open(store, daemon->services.recorder, error);
    if (store && !event_log_resume(&daemon->events, store, &cause)) {
        log_line(SEVERITY_WARNING, "Cannot take up the open alarms: %s", cause.message);
        recorder_note_error(daemon->services.recorder, &cause);
    }
    if (store)
        store_close(store);
    return daemon->services.state;
}

static void open_daily_worker(struct daemon *daemon)
{
    static struct daily_client energy = {&energy_kind};
    struct daily_client *const clients[] = {
        &daemon->health.client, /* first, since a finding may be urgent */
        &energy,
        NULL,
    };

    health_watch_open(&daemon->health, &daemon->registry, daemon->mailbox);
    daemon->daily = daily_worker_open(&daemon->services, daemon->mailbox, daemon->db_path, clients);
    daemon->config.recorder.daily_kinds = (int)COUNT(clients) - 1;
    daily_worker_set_retention(daemon->daily, daemon->config.recorder.keep_for);
}

static bool open_database(struct daemon *daemon, struct error *error)
{
    daemon->db_path = xstrdup(daemon->config.db);
    if (!make_folders_for(daemon->db_path, error) ||
        (daemon->demo && !demo_check_database(daemon->db_path, error)))
        return false;
    open_daily_worker(daemon);
    daemon->services.recorder = daemon->events.recorder =
        recorder_open(daemon->db_path, &daemon->config.recorder, on_recorder_event, daemon, error);
    if (!daemon->services.recorder ||
        (daemon->demo && !demo_fill_database(daemon->demo, daemon->db_path, error)) ||
        !recall(daemon, error))
        return false;
    if (!daemon->demo && saved_state_get(daemon->services.state, "", DEMO_KEY))
        return fail(error, ERROR_USAGE, "%s holds the demo's simulated history; use another file",
                    daemon->db_path);
    return tokens_open(&daemon->tokens, &daemon->services, error) ||
           fail_in(error, "%s", daemon->db_path);
}

static void take_config(struct daemon *daemon, struct config *config)
{
    config->recorder.daily_kinds = daemon->config.recorder.daily_kinds;
    config_move(&daemon->config, config);
    recorder_configure(daemon->services.recorder, &daemon->config.recorder);
    daily_worker_set_retention(daemon->daily, daemon->config.recorder.keep_for);
}

/* The file alone has said where the database is. Now the settings in that are laid under it. */
static bool take_up_settings(struct daemon *daemon, struct error *error)
{
    struct settings *settings = &daemon->reload.settings;
    struct config config = {0};

    settings_recall(settings, &daemon->services, daemon->db_path);
    if (settings->stored.count == 0) {
        ini_file_add_all(&settings->in_force, &settings->given);
        return true;
    }
    if (!settings_build_what_works(settings, &daemon->reload.source, &config, error))
        return false;
    take_config(daemon, &config);
    return true;
}

/* A stored address may be one that the machine no longer has, and monitoring must not wait for it.
 */
static void try_listen(struct daemon *daemon)
{
    struct listen_address address;
    struct error error;

    daemon->listen_failed = !server_listen(daemon->server, daemon->config.listen, &error);
    if (!daemon->listen_failed)
        return;
    event_log_system(&daemon->events, SEVERITY_WARNING, "listen_failed",
                     "The page is not where the settings say: %s", error.message);
    if (!server_port(daemon->server) &&
        listen_address_parse(daemon->config.listen, &address, &error))
        server_listen(daemon->server, address.port, &error); /* which alone means loopback */
}

static bool has_stored_listen(const struct daemon *daemon)
{
    const struct ini_section *section = settings_find(&daemon->reload.settings, "daemon", "");

    return options_find(&section->options, "listen") &&
           !settings_fixed_by(&daemon->reload.settings, section, "listen");
}

static bool open_server(struct daemon *daemon, struct error *error)
{
    const struct services *services = &daemon->services;

    daemon->api = (struct api){
        .services = services,
        .config = &daemon->config,
        .registry = &daemon->registry,
        .reload = &daemon->reload,
        .tokens = &daemon->tokens,
        .codes = &daemon->codes,
        .survey = survey_open(&daemon->registry, &daemon->config, daemon->mailbox),
        .daily = daemon->daily,
        .storage = {daemon->db_path, services->recorder, services->events},
        .started = clock_now(services->clock),
        .demo = daemon->demo != NULL,
    };
    daemon->server = server_open(&daemon->api, all_routes, daemon->mailbox, error);
    if (!daemon->server)
        return false;
    if (has_stored_listen(daemon)) {
        try_listen(daemon);
    } else if (!server_listen(daemon->server, daemon->config.listen, error)) {
        server_close(daemon->server);
        daemon->server = NULL;
        return false;
    }

    const struct output_context context = {services, &daemon->registry, daemon->db_path,
                                           server_url(daemon->server)};
    daemon->outputs = daemon->api.outputs = outputs_open(&context, daemon->mailbox);
    return true;
}

static bool differ(const char *a, const char *b)
{
    return strcmp(a ? a : "", b ? b : "") != 0;
}

/* Leaves the running value in place, and says so if the new one differs. */
static void keep_until_restart(struct daemon *daemon, const char *key, char **running, char **read)
{
    char *swapped = *read;

    if (differ(*running, *read))
        event_log_system(&daemon->events, SEVERITY_WARNING, "restart_needed",
                         "The new %s takes effect at the next restart", key);
    *read = *running;
    *running = swapped;
}

/* A host's name waits for a restart, since looking it up would hold up the loop. */
static bool move_port(struct daemon *daemon, struct config *config, struct error *error)
{
    if (!differ(daemon->config.listen, config->listen)) {
        if (daemon->listen_failed)
            try_listen(daemon);
    } else if (config->listen && !listen_address_is_number(config->listen)) {
        keep_until_restart(daemon, "listen", &daemon->config.listen, &config->listen);
    } else if (server_listen(daemon->server, config->listen, error)) {
        daemon->listen_failed = false;
    } else {
        error->kind = ERROR_USAGE;
        return fail_in(error, "listen");
    }
    return true;
}

static bool apply_config(void *context, struct config *config, struct registry_changes *changes,
                         struct error *error)
{
    struct daemon *daemon = context;
    struct config *running = &daemon->config;

    if (!move_port(daemon, config, error))
        return false;
    keep_until_restart(daemon, "db", &running->db, &config->db);
    keep_until_restart(daemon, "socket", &running->socket, &config->socket);
    keep_until_restart(daemon, "tls_cert", &running->tls_cert, &config->tls_cert);
    keep_until_restart(daemon, "tls_key", &running->tls_key, &config->tls_key);
    take_config(daemon, config);
    *changes = registry_apply(&daemon->registry, &running->devices);
    outputs_apply(daemon->outputs, &running->outputs);
    server_review_access(daemon->server);
    return true;
}

static void start_work(struct daemon *daemon)
{
    size_t count = daemon->config.devices.count;

    event_log_system(&daemon->events, SEVERITY_INFO, "start",
                     "bmsd %s started with %zu device%s, recording into %s", PACKAGE_VERSION, count,
                     count == 1 ? "" : "s", daemon->db_path);
    alarm_programs_open(&daemon->alarm_programs, &daemon->config.alarm_program, &daemon->registry,
                        daemon->mailbox);
    registry_apply(&daemon->registry, &daemon->config.devices);
    registry_recall(&daemon->registry, daemon->db_path);
    outputs_apply(daemon->outputs, &daemon->config.outputs);
    settings_report(&daemon->reload.settings, &daemon->events);
    daemon->reload.db_path = daemon->db_path;
    reload_open(&daemon->reload, daemon->clock.loop, daemon->mailbox);
}

bool daemon_start(struct daemon *daemon, sd_event *loop, const struct options *flags,
                  struct error *error)
{
    *daemon = (struct daemon){
        .clock = system_clock(loop),
        .mailbox = mailbox_open(loop, error),
        .services = {.clock = &daemon->clock,
                     .events = &daemon->events,
                     .observers = &daemon->observers,
                     .buses = &daemon->buses,
                     .health = health_cache_create()},
        .registry = {&daemon->services},
    };
    event_log_open(&daemon->events, &daemon->clock, &daemon->observers, daemon->mailbox);
    buses_open(&daemon->buses, &daemon->clock, &system_links);
    if (!daemon->mailbox || (options_text(flags, "demo", NULL) &&
                             !(daemon->demo = demo_open(loop, &daemon->observers, error))))
        return false;

    struct reload *reload = &daemon->reload;
    *reload = (struct reload){
        {flags, daemon->demo}, &daemon->registry, .apply = apply_config, .context = daemon};
    if (!config_read(&reload->settings.given, &reload->source, error) ||
        !config_build(&daemon->config, &reload->settings.given, &reload->source, error) ||
        !open_database(daemon, error) || !take_up_settings(daemon, error) ||
        !open_server(daemon, error))
        return false;
    start_work(daemon);
    return true;
}

bool daemon_stop(struct daemon *daemon, struct error *error)
{
    reload_cancel(&daemon->reload);
    outputs_close(daemon->outputs);
    daemon->api.outputs = NULL;
    registry_abort_jobs(&daemon->registry, "the daemon is stopping");
    if (daemon->server) {
        event_log_system(&daemon->events, SEVERITY_INFO, "stop", "bmsd stopped");
        server_close(daemon->server);
    }
    survey_close(daemon->api.survey);
    daily_worker_close(daemon->daily);
    registry_close(&daemon->registry);
    buses_close(&daemon->buses);
    alarm_programs_close(&daemon->alarm_programs);

    /* A reload may be stuck on a file, so the samples are made safe before it is waited for. */
    bool ok = !daemon->services.recorder || recorder_close(daemon->services.recorder, error);
    daemon->events.recorder = NULL;
    reload_close(&daemon->reload);
    demo_close(daemon->demo);
    mailbox_close(daemon->mailbox);
    event_log_close(&daemon->events);
    saved_state_close(daemon->services.state);
    health_cache_destroy(daemon->services.health);
    tokens_close(&daemon->tokens);
    config_free(&daemon->config);
    free(daemon->db_path);
    return ok;
}
