/* A driver at work: the host that gives it a link and a clock, and takes what it reports. */
#pragma once

#include "daemon/device.h"
#include "daemon/line.h"
#include "daemon/param_cache.h"
#include "protocol/driver.h"

/* At a shared serial line. */
enum turn {
    TURN_NONE,
    TURN_WAITING,
    TURN_OFFERED, /* until the driver's next tick */
    TURN_TAKEN,
};

struct board {
    struct driver_host host;
    struct device *device;
    const struct driver *driver;
    void *state;
    struct timer timer;

    struct link_settings settings;
    struct line *line;
    bool link_up;
    struct can_pattern patterns[DRIVER_PATTERN_MAX];
    size_t pattern_count;
    size_t taps; /* how many watch its traffic */
    enum turn turn;
    TAILQ_ENTRY(board) on_line, in_queue;

    uint64_t rejects[REJECT_COUNT];
    uint64_t garbled; /* frames rejected since the latest sample, but for timeouts */
    struct param_cache params;
    struct job *job; /* the change, command or transfer that is under way, or NULL */
};

extern const struct option_spec board_keys[];

struct board *board_create(struct device *device, const struct driver *driver, struct error *error);
void board_destroy(struct board *board);
void board_start(struct board *board);

/* Whether two boards are on different links, or agree about the one that they share. */
bool board_check_sharing(const struct board *board, const struct board *other, struct error *error);

/* Has the driver ticked on the loop's next turn. */
void board_wake(struct board *board);

const struct param_table *board_param_table(const struct board *board);

/* Tells a silent board from one that talks nonsense. Always false. */
bool board_explain_silence(const struct board *board, struct error *error);

/* Starts or stops telling the observers of its traffic. Calls nest. */
void board_tap(struct board *board, bool on);

/* A frame of the user's own, past the driver. False if the link dropped it. */
bool board_send_frame(struct board *board, const struct can_message *frame);

/* What its line reports. */
void board_link_up(struct board *board);
void board_link_down(struct board *board, const char *reason);
void board_receive_bytes(struct board *board, const uint8_t *bytes, size_t size);
void board_receive_frame(struct board *board, const struct can_message *frame);
