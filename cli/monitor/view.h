/* Draws the monitor's screen. */
#pragma once

#include "cli/monitor/model.h"
#include "core/names.h"

enum page {
    PAGE_SUMMARY,
    PAGE_CELLS,
    PAGE_TEMPS,
    PAGE_DETAILS,
    PAGE_ALL,
    PAGE_COUNT
};

/* The first letter of each is its key. */
extern const char *const page_names[PAGE_COUNT];

struct view {
    char device[DEVICE_NAME_MAX]; /* by name, which outlasts a lost daemon */
    enum page page;
    int scroll; /* drawing keeps it within the page */
};

/* The place of the device that is shown: the first, if the chosen one is not there. */
size_t view_device(const struct view *view, const struct monitor_model *model);

void view_draw(struct view *view, const struct monitor_model *model, int64_t now);
