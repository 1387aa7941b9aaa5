/* The configuration file with the command line laid over it. */
#pragma once

#include "daemon/alarm_program.h"
#include "daemon/outputs/outputs.h"
#include "os/paths.h"
#include "runtime/device_list.h"
#include "store/write/recorder.h"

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
    char *ports; /* further serial ports to list, as ports_find() takes them */
    bool public_read;
    bool read_only;
    struct recorder_settings recorder;
    struct alarm_program_settings alarm_program;

    /* Checked and ready to start. Whoever starts them leaves these empty. */
    struct device_list devices;
    struct output_list outputs;
};

/* What a configuration is made from. It does not change while the daemon runs. */
struct config_source {
    const struct options *flags;
    const struct demo *demo;  /* or NULL */
    struct buffer *unchecked; /* as output_list_read() takes it */
};

extern const struct option_spec daemon_flags[];

/* The keys of [daemon]. One without help is for the file alone: the API cannot set it. */
extern const struct option_spec daemon_keys[];

/* All that follows may run on any thread. What it fills in is to be freed even on failure. */

/* The sections that the file and the flags give. There is always a [daemon] among them. */
bool config_read(struct ini_file *file, const struct config_source *source, struct error *error);
bool config_check_sections(const struct ini_file *file, struct error *error);

/* Checks their keys, and reads all the files that they name. */
bool config_build(struct config *config, const struct ini_file *file,
                  const struct config_source *source, struct error *error);

/* Both steps in one. */
bool config_load(struct config *config, const struct config_source *source, struct error *error);
void config_free(struct config *config);

/* Frees `to`, and leaves `from` empty. */
void config_move(struct config *to, struct config *from);
