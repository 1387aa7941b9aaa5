/* Faults that the readings show as they are, with no curve and no current. */
#pragma once

#include <stdbool.h>

#include "analysis/health/record.h"
#include "analysis/health/symptom.h"

/* Each fills in the symptom, and when it began, if the cell shows it in the last days. */
bool readings_are_wrong(struct health_days days, size_t cell, struct symptom *symptom,
                        int64_t *since_ms);
bool readings_fall_at_rest(struct health_days days, size_t cell, struct symptom *symptom,
                           int64_t *since_ms);
