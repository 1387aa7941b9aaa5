/*
 * A driver is one protocol as a state machine. It is given bytes or frames and the time, and gives
 * back samples, things to send and its next deadline. Apart from reading the files that its options
 * name when it is created, it does no I/O and has no clock, so the daemon, `bmsctl decode`,
 * `probe`, the tests and the fuzzers all run the same code.
 */
#pragma once

#include "core/duration.h"
#include "core/options.h"
#include "core/params.h"
#include "core/sample.h"
#include "core/wire.h"

/* Why a frame was dropped. Counted per device, these tell a bad cable from a wrong driver. */
enum reject {
    REJECT_NOISE,       /* a run of bytes outside any frame */
    REJECT_LENGTH,      /* cut short, or too long */
    REJECT_CHECKSUM,    /* damaged on the way */
    REJECT_FORMAT,      /* whole, but not as the protocol has it */
    REJECT_IMPLAUSIBLE, /* well-formed, but no battery reads like that */
    REJECT_ECHO,        /* our own request, heard back */
    REJECT_UNEXPECTED,  /* late, or an answer to something that was not asked */
    REJECT_REFUSED,     /* the board answered with an error */
    REJECT_TIMEOUT,     /* the board did not answer */
    REJECT_COUNT
};

extern const char *const reject_names[REJECT_COUNT];

enum driver_mode {
    DRIVER_LIVE,
    DRIVER_PROBE,   /* the board may be of any kind: send nothing but read requests */
    DRIVER_OFFLINE, /* a recording, with or without the requests in it: send nothing */
};

/* How a write, a command or a raw transfer ended. */
struct outcome {
    const struct error *error; /* NULL on success */
    const uint8_t *data;       /* what a raw read fetched */
    size_t size;
    const char *type; /* of that data, such as "i16", if the driver knows it */
};

/*
 * Whoever runs a driver, by way of instance.h. Every callback is set, and none of them calls back
 * into the driver.
 */
struct driver_host {
    enum driver_mode mode;
    bool read_only;        /* not even a set-up write or a keep-alive may be sent */
    bool listen_only;      /* nothing at all is sent, and read_only is set too */
    int64_t poll_interval; /* between polls; for a broadcast, the least between samples */
    bool carries_secrets;  /* as the driver's; its create() may set it */

    /* A reading of the whole pack. The host may change it: it adds the time and derived values. */
    void (*sample)(struct driver_host *host, struct sample *sample);
    /* All parameters, as just read from the board. */
    void (*params)(struct driver_host *host, const struct param_set *set);
    /* "model", "firmware", "serial" and the like. The bytes need not be text. */
    void (*identity)(struct driver_host *host, const char *key, const char *bytes, size_t size);
    /* Something that the user should know. The host drops repeats of the same message. */
    void (*notice)(struct driver_host *host, enum severity severity, const char *name,
                   const char *message);
    /* What the notice of that name said, if there was one, no longer holds. */
    void (*notice_ended)(struct driver_host *host, const char *name);
    void (*reject)(struct driver_host *host, enum reject reason);
    /* Ends what write_params, run_command or a transfer began: once each, unless restarted. */
    void (*done)(struct driver_host *host, const struct outcome *outcome);

    /* From a driver that `carries_secrets`: a frame as received, but with the secrets blanked. */
    void (*redacted)(struct driver_host *host, const void *bytes, size_t size);

    /* The bytes of one call leave in one write. */
    void (*send_bytes)(struct driver_host *host, const void *bytes, size_t size);
    void (*send_frame)(struct driver_host *host, const struct can_message *frame);
    /* The frames that the driver wants may no longer be those that its patterns() gave. */
    void (*set_patterns)(struct driver_host *host, const struct can_pattern *patterns,
                         size_t count);

    /*
     * Devices on one serial line take turns. Claim it before a request, and release it at the reply
     * or the timeout. While it is claimed, only the claimant receives; a driver that was refused is
     * ticked when its turn comes.
     */
    bool (*claim_line)(struct driver_host *host);
    void (*release_line)(struct driver_host *host);
};

enum write_gate {
    GATE_OPEN,
    GATE_WAITING, /* until a person does something at the board */
    GATE_SHUT,
};

/* Tables of these end with {0}. */
struct driver_command {
    const char *name;
    const char *summary; /* shown before the user confirms, so it names any danger */
};

enum {
    SDO_DATA_MAX = 1024
};

struct sdo_request {
    uint16_t index;
    uint8_t sub;
    const uint8_t *data; /* NULL for a read */
    size_t size;
};

/* Of Modbus. */
struct register_request {
    int table; /* the function that reads it */
    uint16_t start, count;
    const uint8_t *data; /* two bytes for each register; NULL for a read */
    int write_function;  /* 6 or 16; 0 for the board's usual one */
};

/* How many cells and probes each module has; 0 where that is not known, or they differ. */
struct module_layout {
    int cells, temps;
};

/* Where a probe looks for boards, besides where the driver's defaults put them. */
struct probe_hints {
    const char *other_keys[3]; /* each is another try: "address=0", "dialect=old" */
    /* The default of the key `address`, and its values on a line with several packs; or all 0. */
    int usual_address, first_address, last_address;
    int forms; /* of its first request, if it sends several in turn until one is answered */
};

enum {
    DRIVER_PATTERN_MAX = 16
};

/* Only the description, create, destroy, restart and one of the receive functions are required. */
struct driver {
    const char *name;
    const char *summary;
    const char *readings;        /* in a few words, for `bmsctl drivers` */
    const char *checked_against; /* a document, recorded frames or hardware: which, and whose */
    enum medium medium;
    int rates[4];          /* bit/s: the default, then others that a probe should try */
    int64_t poll_interval; /* the default; for a board that talks unasked, its period */
    const struct option_spec *options;
    const struct driver_command *commands;
    struct probe_hints probe;
    bool carries_secrets; /* such as a password: only what redacted() gives is shown or recorded */
    bool can_listen;      /* it gives samples with listen_only */
    bool speaks_modbus;   /* it sends only RTU frames, so it can use modbus-tcp:// */

    /* `options` may hold the host's keys too. It does not outlive the call; `host` does. */
    void *(*create)(const struct options *options, struct driver_host *host, struct error *error);
    void (*destroy)(void *state);

    /* The link has come up, or come up again: forget all that was under way. Precedes all input. */
    void (*restart)(void *state, int64_t now);
    void (*receive_bytes)(void *state, const uint8_t *bytes, size_t size, int64_t now);
    void (*receive_frame)(void *state, const struct can_message *frame, int64_t now);

    /*
     * Does what is due, and returns a later deadline, or NEVER. The host calls it at that deadline
     * and after each other call, so those need only note what is to be done.
     */
    int64_t (*tick)(void *state, int64_t now);

    /* A recording has ended: give out what has been gathered. */
    void (*finish)(void *state);

    /* The frames that it wants; without this, or if it returns 0, it gets them all. */
    size_t (*patterns)(const void *state, struct can_pattern patterns[DRIVER_PATTERN_MAX]);

    /* Whether it has heard another master's requests, so that a probe waits for a whole round. */
    bool (*hears_master)(const void *state);

    /* For a pack that is built of modules. */
    struct module_layout (*layout)(const void *state);

    /* Parameters. Only protocol/transaction.c calls write_params. */
    const struct param_table *(*param_table)(const void *state);
    /* Asks for one params() report with values that the board sent after this call. */
    void (*read_params)(void *state, int64_t now);
    /* Reading takes a write, such as one that enters a factory mode, so only a person may ask. */
    bool reading_params_writes;
    /* Unless it is open, `reason` says what to do or what is wrong. Without this, it is open. */
    enum write_gate (*write_gate)(const void *state, struct error *reason);
    /* Sends the `changed` values of a valid set. Reading them back is the transaction's job. */
    void (*write_params)(void *state, const struct param_set *set, param_mask changed, int64_t now);
    /* Each value takes effect by itself, so each step has to be valid, and is undone on failure. */
    bool writes_one_by_one;

    /* Runs commands[index], and succeeds only when the board shows that it has acted. */
    void (*run_command)(void *state, size_t index, int64_t now);
    void (*transfer_sdo)(void *state, const struct sdo_request *request, int64_t now);
    /* Whether transfer_registers may have it. Asked first, so that a secret is never recorded. */
    bool (*check_registers)(const void *state, const struct register_request *request,
                            struct error *error);
    /* A write succeeds only once it has been read back. */
    void (*transfer_registers)(void *state, const struct register_request *request, int64_t now);
};

/* Whether the requests, if there are any, are somebody else's. */
static inline bool driver_only_listens(const struct driver_host *host)
{
    return host->mode == DRIVER_OFFLINE || host->listen_only;
}

/* The notice of a driver that sends nothing, because its line has another master. */
#define NOTICE_BUS_BUSY "bus_busy"

/* host->notice(), with a format. */
void driver_notice(struct driver_host *host, enum severity severity, const char *name,
                   const char *format, ...) PRINTF(4, 5);

/* For a recording that holds more boards than the one that is being read. */
void driver_notice_other_address(struct driver_host *host, int address);

/* host->notice_ended() */
void driver_end_notice(struct driver_host *host, const char *name);
