#include "analysis/health/report.h"

#include <stdlib.h>

const char *const health_verdict_names[] = {
    [HEALTH_UNKNOWN] = "unknown",
    [HEALTH_SOUND] = "sound",
    [HEALTH_ATTENTION] = "attention",
};

const char *const health_cause_names[CAUSE_COUNT] = {
    [CAUSE_CAPACITY] = "capacity",   [CAUSE_RESISTANCE] = "resistance", [CAUSE_LEAK] = "leak",
    [CAUSE_IMBALANCE] = "imbalance", [CAUSE_SENSOR] = "sensor",
};

void health_report_free(struct health_report *report)
{
    for (size_t i = 0; i < report->finding_count; i++) {
        free(report->findings[i].message);
        free(report->findings[i].advice);
        free(report->findings[i].evidence.points);
    }
    for (size_t i = 0; i < report->period_count; i++)
        free(report->periods[i].cells);
    for (size_t i = 0; i < CAUSE_COUNT; i++)
        free(report->not_checked[i]);
    free(report->findings);
    free(report->periods);
    free(report->cells);
    free(report->capacity.tests);
    *report = (struct health_report){0};
}
