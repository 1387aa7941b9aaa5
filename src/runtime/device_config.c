#include "runtime/device_config.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "analysis/estimate/model_file.h"
#include "core/memory.h"
#include "core/names.h"
#include "core/utf8.h"
#include "drivers/list.h"

enum {
    STALE_AFTER_LEAST = 5 * SECOND,
    STALE_AFTER_POLLS = 3,
    MASTER_ROUND = 15 * SECOND, /* the longest that is known */
    OFFLINE_AFTER_STALES = 6,
    RATE_MAX = 12000000,
};

const struct option_spec device_keys[] = {
    {"driver", "DRIVER", "the kind of board, or bank"},
    {"paused", NULL, "let go of the port and read nothing, without an alarm for the silence"},
    {"poll_interval", "DURATION", "between polls (the driver's)"},
    {"stale_after", "DURATION", "until readings are no longer live (3 polls, and at least 5s)"},
    {"offline_after", "DURATION", "until a stale device is offline (6 times stale_after)"},
    {"read_only", NULL, "send nothing that could change the board, and take no imports"},
    {"invert_current", NULL, "the board counts discharge as positive"},
    {"capacity_ah", "AH", "for the estimators and for a bank (the board's)"},
    {"alarm_program", "FILE"},
    {"simulated"},
    {"module_cells", "N", "cells in each module, for laying them out"},
    {"module_temps", "N", "probes in each module, for laying them out"},
    {0},
};
const struct option_spec link_keys[] = {
    {"link", "LINK", "a serial port, a CAN interface or a gateway"},
    {"baud", "N", "of a serial port (the driver's)"},
    {"parity", "none|even|odd", "of a serial port (none)"},
    {"stop_bits", "1|2", "of a serial port (1)"},
    {"bitrate", "N", "of the bus behind an SLCAN adapter (the driver's)"},
    {"address", "N", "the board's place on a shared link (the driver's)"},
    {"listen_only", NULL, "send nothing at all, and follow the traffic that is there"},
    {0},
};
const struct option_spec bank_keys[] = {
    {"packs", "LIST", "the devices that are in parallel, with commas between"},
    {0},
};
const struct option_spec estimator_keys[] = {
    {"model", "FILE", "the cells, for the host's own SOC: lfp, nmc, nca, lead-acid or a file"},
    {"estimator", "ekf|counting", "how the SOC is worked out (ekf)"},
    {"model_cells", "N", "cells in series, for a board that reports none of them"},
    {0},
};

bool options_program(const struct options *options, const char *key, char **path,
                     struct error *error)
{
    *path = options_path(options, key);
    if (!*path || access(*path, X_OK) == 0)
        return true;
    error_set(error, ERROR_USAGE, "cannot run %s: %m (it takes a path, with no arguments)", *path);
    return options_blame(options, key, error);
}

/* A reload has to notice an edited profile or model, though the section reads the same. */
static uint64_t stamp_file(const struct options *options, const char *key)
{
    char *path = options_path(options, key);
    struct stat file;
    bool found = stat(path, &file) == 0 && S_ISREG(file.st_mode);

    free(path);
    return found ? (uint64_t)file.st_mtim.tv_sec * 1000000000 + (uint64_t)file.st_mtim.tv_nsec +
                       (uint64_t)file.st_size
                 : 0;
}

static bool read_driver(struct device_config *config, struct error *error)
{
    const struct options *options = &config->written;
    const char *name = options_text(options, "driver", NULL);

    if (!name)
        return fail(error, ERROR_USAGE, "it needs a driver; `bmsctl drivers` lists them");
    if (!name_equals(name, BANK_DRIVER) && !(config->board.driver = driver_find(name, error)))
        return options_blame(options, "driver", error);

    const struct driver *driver = config->board.driver;
    const struct option_spec *tables[] = {device_keys,
                                          alarm_keys,
                                          estimator_keys,
                                          driver ? link_keys : bank_keys,
                                          driver ? driver->options : NULL,
                                          NULL};
    return options_check(options, tables, error);
}

static bool read_polling(struct device_config *config, struct error *error)
{
    struct polling_config *polling = &config->polling;

    polling->interval = config->board.driver ? config->board.driver->poll_interval : SECOND;
    if (!options_duration(&config->written, "poll_interval", 1, DAY, &polling->interval, error) ||
        !options_switch(&config->written, "read_only", &polling->read_only, error) ||
        !options_switch(&config->written, "listen_only", &polling->listen_only, error))
        return false;
    polling->read_only |= polling->listen_only;
    if (!polling->listen_only || config->board.driver->can_listen)
        return true;
    error_set(error, ERROR_USAGE, "the driver %s has to ask its board, and cannot only listen",
              config->board.driver->name);
    return options_blame(&config->written, "listen_only", error);
}

static bool read_policy(struct device_config *config, struct error *error)
{
    const struct options *options = &config->written;
    struct device_policy *policy = &config->policy;
    double capacity = NAN;
    bool follows_master = config->polling.listen_only && config->board.driver->hears_master;
    int64_t interval = MAX(config->polling.interval, follows_master ? MASTER_ROUND : 0);

    policy->stale_after = MAX(STALE_AFTER_LEAST, STALE_AFTER_POLLS * interval);
    if (!options_switch(options, "invert_current", &policy->invert_current, error) ||
        !options_switch(options, "simulated", &policy->simulated, error) ||
        !options_integer(options, "module_cells", 1, LIST_MAX, &policy->layout.cells, error) ||
        !options_integer(options, "module_temps", 0, LIST_MAX, &policy->layout.temps, error) ||
        !options_number(options, "capacity_ah", 0.001, 1e6, &capacity, error) ||
        !options_duration(options, "stale_after", 10, 7 * DAY, &policy->stale_after, error))
        return false;
    policy->capacity = isnan(capacity) ? VALUE_ABSENT : value_from_double(capacity, MILLI_DECIMALS);

    if (options_text(options, "poll_interval", NULL) &&
        policy->stale_after < config->polling.interval) {
        error_set(error, ERROR_USAGE,
                  "it is shorter than poll_interval, so the device would go stale between polls");
        return options_blame(options, "stale_after", error);
    }
    policy->offline_after = OFFLINE_AFTER_STALES * policy->stale_after;
    return options_duration(options, "offline_after", policy->stale_after, 42 * DAY,
                            &policy->offline_after, error);
}

static bool read_format(struct device_config *config, struct error *error)
{
    static const char *const parities[] = {"none", "even", "odd", NULL};
    const struct options *options = &config->written;
    int parity = PARITY_NONE, stop_bits = 1;

    if (!options_choice(options, "parity", parities, &parity, error) ||
        !options_integer(options, "stop_bits", 1, 2, &stop_bits, error))
        return false;
    config->board.format = (struct character_format){(enum parity)parity, stop_bits == 2};
    return true;
}

static bool check_modbus_link(const struct device_config *config, struct error *error)
{
    const struct driver *driver = config->board.driver;

    if (!link_is_modbus(config->link))
        return true;
    if (!driver->speaks_modbus)
        return fail(error, ERROR_USAGE,
                    "the driver %s does not speak Modbus; a transparent gateway is tcp://HOST:PORT",
                    driver->name);
    return !config->polling.listen_only ||
           fail(error, ERROR_USAGE,
                "a Modbus TCP server only answers, so listen_only would hear nothing; set the "
                "gateway to its transparent mode, and use tcp://HOST:PORT");
}

static bool read_link(struct device_config *config, struct error *error)
{
    const struct options *options = &config->written;
    struct board_config *board = &config->board;
    const char *address = options_text(options, "link", NULL);
    bool can = board->driver->medium == MEDIUM_CAN;
    enum medium medium;

    if (!address)
        return fail(error, ERROR_USAGE, "it needs a link, such as %s",
                    can ? "can:can0" : "/dev/ttyUSB0");
    config->link = xstrdup(address);
    *(can ? &board->bitrate : &board->baud) = board->driver->rates[0];
    if (!options_integer(options, "baud", 50, RATE_MAX, &board->baud, error) ||
        !options_integer(options, "bitrate", 1000, RATE_MAX, &board->bitrate, error) ||
        !read_format(config, error))
        return false;

    struct link_settings settings = device_config_link(config);
    if (!link_check(&settings, &medium, error) || !check_modbus_link(config, error))
        return options_blame(options, "link", error);
    if (medium != board->driver->medium) {
        error_set(error, ERROR_USAGE, "the driver %s needs %s", board->driver->name,
                  can ? "CAN: can:IFACE, slcan:PATH, i7565:PATH or socketcand://HOST:PORT/IFACE"
                      : "a serial port or tcp://HOST:PORT");
        return options_blame(options, "link", error);
    }
    board->port = link_port_id(address);
    return true;
}

static bool open_driver(struct device_config *config, struct error *error)
{
    struct board_config *board = &config->board;
    struct driver_instance *instance = config->polling.instance = xcalloc(1, sizeof *instance);

    if (config->written.directory)
        board->keys.directory = xstrdup(config->written.directory);
    for (size_t i = 0; i < config->written.count; i++) {
        const struct option_entry *key = &config->written.entries[i];

        if (option_spec_find(board->driver->options, key->name) ||
            name_equals(key->name, "address")) {
            options_add_entry(&board->keys, key);
            board->files_stamp = 31 * board->files_stamp + stamp_file(&board->keys, key->name);
        }
    }

    *instance = driver_instance(board->driver, DRIVER_LIVE);
    instance->host.read_only = config->polling.read_only;
    instance->host.listen_only = config->polling.listen_only;
    instance->host.poll_interval = config->polling.interval;
    return driver_open(instance, &board->keys, link_keys, error);
}

static bool add_pack(struct pack_names *packs, const char *name, struct error *error)
{
    if (packs->count == BANK_PACKS_MAX)
        return fail(error, ERROR_LIMIT, "a bank has at most %d packs", BANK_PACKS_MAX);
    for (size_t i = 0; i < packs->count; i++)
        if (name_equals(packs->names[i], name))
            return fail(error, ERROR_USAGE, "%s is there twice", name);
    packs->names = grow_array(packs->names, packs->count, sizeof *packs->names);
    packs->names[packs->count++] = xstrdup(name);
    return true;
}

static bool read_packs(struct device_config *config, struct error *error)
{
    char *list = xstrdup(options_text(&config->written, "packs", "")), *rest = list;
    bool ok = true;

    for (const char *name; ok && (name = strtok_r(rest, BANK_PACK_SEPARATORS, &rest));)
        ok = add_pack(&config->packs, name, error) ||
             options_blame(&config->written, "packs", error);
    free(list);
    return ok && (config->packs.count > 0 ||
                  fail(error, ERROR_USAGE, "a bank needs its devices, as in packs = left, right"));
}

static bool read_estimator(struct estimator_config *estimator, const struct options *options,
                           struct error *error)
{
    const char *model = options_text(options, "model", NULL);
    int method = METHOD_EKF;

    for (const struct option_spec *key = estimator_keys; !model && key->name; key++) {
        if (options_text(options, key->name, NULL)) {
            error_set(error, ERROR_USAGE, "this needs a model, such as model = lfp");
            return options_blame(options, key->name, error);
        }
    }
    if (!model)
        return true;

    struct estimator_settings *settings = &estimator->settings;
    struct cell_model loaded;
    if (!options_choice(options, "estimator", method_names, &method, error) ||
        !options_integer(options, "model_cells", 1, LIST_MAX, &settings->series, error) ||
        !model_file_open(&loaded, options, "model", error))
        return false;
    estimator->model = xcalloc(1, sizeof loaded);
    *estimator->model = loaded;
    estimator->model_name = xstrdup(model);
    estimator->files_stamp = stamp_file(options, "model");
    settings->model = estimator->model;
    settings->method = (enum method)method;
    settings->initial_soc = NAN;
    return true;
}

static bool read_pause(struct device_config *config, struct error *error)
{
    if (!options_switch(&config->written, "paused", &config->board.paused, error))
        return false;
    config->alarms.settings.silent &= !config->board.paused;
    return true;
}

static bool read_parts(struct device_config *config, struct error *error)
{
    const struct options *options = &config->written;

    return read_driver(config, error) && read_polling(config, error) &&
           read_policy(config, error) &&
           (config->board.driver ? read_link(config, error) && open_driver(config, error)
                                 : read_packs(config, error)) &&
           alarm_settings_read(&config->alarms.settings, options, !config->board.driver, error) &&
           options_program(options, "alarm_program", &config->alarms.program, error) &&
           read_estimator(&config->estimator, options, error) && read_pause(config, error);
}

struct device_config *device_config_read(const struct ini_section *section, bool read_only,
                                         struct error *error)
{
    struct device_config *config = xcalloc(1, sizeof *config);

    utf8_copy(config->name, section->name);
    options_add_all(&config->written, &section->options);
    if (read_only)
        options_add(&config->written, "read_only", "yes", NULL);
    if (read_parts(config, error))
        return config;

    /* Most errors already name the line of a key; the others get the line of the heading. */
    if (strncmp(error->message, section->origin, strcspn(section->origin, ":")) != 0)
        error_prefix(error, "%s: device %s", section->origin, section->name);
    device_config_free(config);
    return NULL;
}

void device_config_free(struct device_config *config)
{
    if (!config)
        return;
    if (config->polling.instance)
        driver_close(config->polling.instance);
    if (config->estimator.model)
        cell_model_free(config->estimator.model);
    for (size_t i = 0; i < config->packs.count; i++)
        free(config->packs.names[i]);
    options_free(&config->written);
    options_free(&config->board.keys);
    free(config->board.port);
    free(config->link);
    free(config->polling.instance);
    free(config->packs.names);
    free(config->alarms.program);
    free(config->estimator.model);
    free(config->estimator.model_name);
    free(config);
}

const char *device_config_driver(const struct device_config *config)
{
    return config->board.driver ? config->board.driver->name : BANK_DRIVER;
}

struct link_settings device_config_link(const struct device_config *config)
{
    return (struct link_settings){config->link, config->board.baud, config->board.bitrate,
                                  config->board.format};
}

/* As things stand now: adapters have come and gone since the running configuration was read. */
static bool same_port(const char *a, const char *b)
{
    if (!a || !b || strcmp(a, b) == 0)
        return same_text(a, b);

    char *first = link_port_id(a), *second = link_port_id(b);
    bool same = strcmp(first, second) == 0;
    free(first);
    free(second);
    return same;
}

static bool same_board(const struct device_config *a, const struct device_config *b)
{
    const struct board_config *x = &a->board, *y = &b->board;

    return x->driver == y->driver && x->paused == y->paused && options_equal(&x->keys, &y->keys) &&
           x->files_stamp == y->files_stamp && x->baud == y->baud && x->bitrate == y->bitrate &&
           character_format_equals(x->format, y->format) && same_port(a->link, b->link);
}

static bool same_policy(const struct device_policy *a, const struct device_policy *b)
{
    return a->stale_after == b->stale_after && a->offline_after == b->offline_after &&
           a->invert_current == b->invert_current && a->simulated == b->simulated &&
           a->capacity == b->capacity && a->layout.cells == b->layout.cells &&
           a->layout.temps == b->layout.temps;
}

static bool same_packs(const struct pack_names *a, const struct pack_names *b)
{
    for (size_t i = 0; i < MIN(a->count, b->count); i++)
        if (!name_equals(a->names[i], b->names[i]))
            return false;
    return a->count == b->count;
}

/* The model is scaled to the capacity, so that counts too. */
static bool same_estimator(const struct device_config *a, const struct device_config *b)
{
    const struct estimator_config *x = &a->estimator, *y = &b->estimator;

    return same_text(x->model_name, y->model_name) && x->files_stamp == y->files_stamp &&
           x->settings.method == y->settings.method && x->settings.series == y->settings.series &&
           (!x->model || a->policy.capacity == b->policy.capacity);
}

unsigned device_config_compare(const struct device_config *a, const struct device_config *b)
{
    unsigned parts = 0;

    if (!same_board(a, b))
        parts |= PART_BOARD;
    if (!same_text(a->link, b->link))
        parts |= PART_LINK_NAME;
    if (a->polling.interval != b->polling.interval ||
        a->polling.read_only != b->polling.read_only ||
        a->polling.listen_only != b->polling.listen_only)
        parts |= PART_POLLING;
    if (!same_policy(&a->policy, &b->policy))
        parts |= PART_POLICY;
    if (!same_packs(&a->packs, &b->packs))
        parts |= PART_PACKS;
    if (!alarm_settings_equal(&a->alarms.settings, &b->alarms.settings) ||
        !same_text(a->alarms.program, b->alarms.program))
        parts |= PART_ALARMS;
    if (!same_estimator(a, b))
        parts |= PART_ESTIMATOR;
    return parts;
}

#define SWAP(member)                                                                               \
    do {                                                                                           \
        __typeof__(a->member) held = a->member;                                                    \
        a->member = b->member;                                                                     \
        b->member = held;                                                                          \
    } while (0)

void device_config_swap(struct device_config *a, struct device_config *b, unsigned parts)
{
    SWAP(written);
    if (parts & PART_LINK_NAME)
        SWAP(link);
    if (parts & PART_POLLING)
        SWAP(polling);
    if (parts & PART_POLICY)
        SWAP(policy);
    if (parts & PART_PACKS)
        SWAP(packs);
    if (parts & PART_ALARMS)
        SWAP(alarms);
    if (parts & PART_ESTIMATOR)
        SWAP(estimator);
}
