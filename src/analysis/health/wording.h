/* Health's sentences for people. */
#pragma once

#include "analysis/health/season.h"
#include "analysis/health/symptom.h"

/* Fills in the message and the advice. */
void wording_describe(struct health_finding *finding, const struct symptom *symptom,
                      const struct health_report *report);

/* Why a cause could not be checked and what would settle it, to be freed. */
char *wording_not_checked(enum health_cause cause, const struct season *season);
