/* One write to a JK-PB board: a parameter, which the transaction reads back, or a switch. */
#pragma once

#include "drivers/jk/settings.h"
#include "protocol/poller.h"

struct jk_pb_change {
    enum {
        CHANGE_IDLE,
        CHANGE_WRITING,
        CHANGE_CONFIRMING, /* until the settings show the switch */
    } phase;
    struct jk_setting setting;
    bool is_switch;
    int exception; /* with which the board has refused it */
    int looks_left;
    int64_t deadline;
};

void jk_pb_change_begin(struct jk_pb_change *change, struct jk_setting setting, bool is_switch);

/* The write is over, for better or worse. */
void jk_pb_change_written(struct jk_pb_change *change, const struct poller *poller,
                          enum reply_status status, int64_t now);

/* The settings have been read anew. */
void jk_pb_change_look(struct jk_pb_change *change, struct driver_host *host,
                       const struct jk_settings *settings);

/* Returns its deadline. */
int64_t jk_pb_change_tick(struct jk_pb_change *change, struct driver_host *host, int64_t now);
