/*
 * SOC and SOH of a pack from its readings. It has no clock and does no I/O, so the daemon and
 * `bmsctl estimate` run the same code. docs/estimation.md describes the methods.
 */
#pragma once

#include "analysis/estimate/cell_estimator.h"
#include "core/buffer.h"
#include "core/error.h"

/* By enum method; ends with NULL. */
extern const char *const method_names[];

struct estimator_settings {
    const struct cell_model *model; /* scaled to the pack's cells; must outlive the estimator */
    enum method method;
    int series;           /* cells, where there is only the pack's voltage; 0 to work it out */
    double initial_soc;   /* NaN: from the first voltages */
    double initial_sigma; /* of that */
};

struct estimated_cell {
    struct cell_estimator estimate;
    double volt_seconds; /* in the step that is being gathered */
};

struct estimator {
    struct estimator_settings settings;
    struct estimated_cell *cells;
    size_t cell_count;
    bool per_cell; /* or else `cells` is the one mean cell */
    double temp_c;
    double mean_current_a;       /* over the last minute or so */
    double mean_load_a;          /* the size of the current while discharging, over the last hour */
    double seconds, amp_seconds; /* of the step that is being gathered */
    double unseen_s;             /* since the last reading that could be used */
    bool after_gap;
    struct error hindrance; /* why the latest reading gave no estimate; "" if it did */
};

void estimator_init(struct estimator *estimator, const struct estimator_settings *settings);
void estimator_free(struct estimator *estimator);

/* Takes a reading that came `seconds` after the one before. False if there is no estimate for it.
 */
bool estimator_update(struct estimator *estimator, const struct pack_reading *reading,
                      double seconds);

/* For a gap in the readings. Nothing is counted across it, and the uncertainty grows. */
void estimator_skip(struct estimator *estimator, double seconds);

/* What takes long to learn, as text. */
void estimator_save(const struct estimator *estimator, struct buffer *out);

/*
 * Takes such a text into a new estimator, `seconds` after it was saved. False, with nothing
 * changed, if it is damaged or was saved with another model or capacity.
 */
bool estimator_restore(struct estimator *estimator, const char *text, double seconds);
