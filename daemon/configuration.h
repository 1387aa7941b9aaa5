/* The configuration file with the command line laid over it. */
#pragma once

#include "formats/text/ini_file.h"
#include "store/write/recorder.h"

#define CONFIG_DEFAULT_FILE SYSCONFDIR "/bmsd/bmsd.conf"

enum {
    DEVICES_MAX = 4096
};

struct config {
    char *path; /* of the file, or NULL */
    char *db;
    char *socket;
    char *listen; /* NULL for no TCP port */
    char *tls_cert, *tls_key;
    char *hosts; /* further names by which this machine is reached, with commas between */
    bool public_read;
    bool read_only;
    struct recorder_settings recorder;
    char *alarm_program;
    int64_t alarm_program_timeout;

    /* [device NAME] and the outputs' sections, whose keys are for their owners to check. */
    struct ini_file file;
};

extern const struct option_spec daemon_flags[];

/* The configuration is to be freed even on failure. */
bool config_load(struct config *config, const struct options *flags, struct error *error);
void config_free(struct config *config);

/* Adds [device NAME] in place of any other of that name, and returns its empty options. */
struct options *config_add_device(struct config *config, const char *name, const char *origin);

bool section_is_device(const struct ini_section *section);

/* The options of the section of a kind, or NULL. */
const struct options *config_section(const struct config *config, const char *kind);

/* Reads a key that names a program, which must be there and be executable. */
bool config_program(const struct options *options, const char *key, char **path,
                    struct error *error);
