/* The settings block of JK's records, as parameters. Each setting is four bytes wide. */
#pragma once

#include "protocol/fields.h"

enum {
    JK_SETTING_SIZE = 4,
    JK_SETTINGS_SIZE = 0x88, /* as much of the block as is used here */
};

/* A setting, as the board counts it. */
struct jk_setting {
    size_t offset;
    int32_t number;
};

struct jk_settings {
    struct param params[PARAM_MAX];
    struct param_table table;
    struct param_set held;
};

extern const struct driver_command jk_switch_commands[];

void jk_settings_init(struct jk_settings *settings);

/* Fills `held`, and fits the table to this board. False for a block that no board would hold. */
bool jk_settings_read(struct jk_settings *settings, struct span block);

/* In a sample's units; unknown until the settings have been read. */
int32_t jk_settings_capacity(const struct jk_settings *settings);

/* What to write for one parameter of a valid set. */
struct jk_setting jk_setting_of_param(const struct param_set *set, param_mask param);

/* What to write for jk_switch_commands[index]. */
struct jk_setting jk_setting_of_command(size_t index);

bool jk_settings_hold(const struct jk_settings *settings, struct jk_setting setting);
