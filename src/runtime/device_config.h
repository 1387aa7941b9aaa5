/* A device's settings, checked and in parts, so that an edit touches only the part that it is in.
 */
#pragma once

#include "analysis/alarms/alarm_settings.h"
#include "analysis/estimate/estimator.h"
#include "core/names.h"
#include "formats/text/ini_file.h"
#include "links/link.h"
#include "protocol/instance.h"

#define BANK_DRIVER "bank"
#define BANK_PACK_SEPARATORS ",; \t"

enum {
    BANK_PACKS_MAX = 256
};

enum device_part {
    PART_BOARD = 1 << 0,     /* which board it is; a change makes it another device */
    PART_LINK_NAME = 1 << 1, /* another name for the same port */
    PART_POLLING = 1 << 2,
    PART_POLICY = 1 << 3,
    PART_PACKS = 1 << 4,
    PART_ALARMS = 1 << 5,
    PART_ESTIMATOR = 1 << 6,
};

struct device_config {
    char name[DEVICE_NAME_MAX];
    struct options written; /* its section, for errors to point at */

    struct board_config {
        const struct driver *driver; /* NULL for a bank */
        struct options keys;         /* the driver's own, and `address` */
        uint64_t files_stamp;        /* of the files that those name */
        char *port;                  /* as link_port_id() gave it when this was read */
        int baud, bitrate;
        bool paused;
        struct character_format format;
    } board;

    char *link; /* NULL for a bank */

    struct polling_config {
        int64_t interval;
        bool read_only, listen_only; /* the second implies the first */
        struct driver_instance
            *instance; /* open with these, and not yet started; NULL for a bank */
    } polling;

    struct device_policy {
        int64_t stale_after, offline_after;
        bool invert_current, simulated;
        int32_t capacity; /* in mAh, or VALUE_ABSENT */
        struct module_layout layout;
    } policy;

    struct pack_names {
        char **names;
        size_t count;
    } packs;

    struct alarm_config {
        struct alarm_settings settings;
        char *program; /* or NULL for the daemon's */
    } alarms;

    struct estimator_config {
        struct cell_model *model; /* NULL for no estimates */
        char *model_name;
        uint64_t files_stamp;
        struct estimator_settings settings;
    } estimator;
};

/* The keys beside the alarms' and the driver's own. One without help is for the file alone. */
extern const struct option_spec device_keys[], link_keys[], bank_keys[], estimator_keys[];

/*
 * Checks a [device] section and reads the files that it names, but opens no link. It blocks, and
 * may run on any thread. `read_only` is the daemon's, which no key lifts.
 */
struct device_config *device_config_read(const struct ini_section *section, bool read_only,
                                         struct error *error);
void device_config_free(struct device_config *config);

const char *device_config_driver(const struct device_config *config);
struct link_settings device_config_link(const struct device_config *config);

/* The parts in which two configurations differ, as a mask. */
unsigned device_config_compare(const struct device_config *a, const struct device_config *b);

/* Exchanges those parts, which do not include PART_BOARD, between the two. */
void device_config_swap(struct device_config *a, struct device_config *b, unsigned parts);

/* Reads a key that names a program, which must be there and be executable. */
bool options_program(const struct options *options, const char *key, char **path,
                     struct error *error);
