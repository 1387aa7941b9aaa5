/* The chart behind a finding. Where it can, it shows what was read, not what was concluded. */
#pragma once

#include "analysis/health/season.h"
#include "analysis/health/symptom.h"

void evidence_gather(struct health_evidence *evidence, const struct symptom *symptom,
                     const struct health_report *report, const struct season *season);
