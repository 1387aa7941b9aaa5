/* Devices side by side, a row each. */
#pragma once

#include "cli/monitor/model.h"
#include "cli/monitor/term_writer.h"

void device_rows_draw_all(struct term_writer *writer, const struct monitor_model *model,
                          size_t chosen);

/* Draws nothing unless the device is a bank. */
void device_rows_draw_packs(struct term_writer *writer, const struct monitor_model *model,
                            const json_t *device);
