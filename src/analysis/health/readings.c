#include "analysis/health/readings.h"

#include "analysis/health/season.h"

#define RECENT (7 * DAY)

/* Every board garbles a reading now and then. */
#define IMPLAUSIBLE_SHARE 0.01
#define OCCURRENCES_MIN 10

#define FAR_BELOW_SHARE 0.05
#define REST_MIN (6 * HOUR)
#define REST_DRIFT_V 0.003 /* of the typical cell, while the pack counts as resting */
#define REST_CURRENT_A 0.3 /* what a current sensor may read at rest */
#define FALL_MIN_V 0.005

static double occurrences(const struct health_record_cell *cell, enum symptom_kind kind)
{
    return kind == SYMPTOM_JUMPS ? cell->jumps : cell->implausible;
}

static bool occurs_often(struct health_days days, struct symptom *symptom, int64_t *since_ms)
{
    struct health_days recent = days_within(days, RECENT);
    double own = 0, others = 0, samples = 0;

    for (const struct health_record *day = recent.items; day < recent.items + recent.count; day++) {
        samples += day->samples;
        for (size_t i = 0; i < day->cell_count; i++)
            *(i == symptom->cell ? &own : &others) += occurrences(&day->cells[i], symptom->kind);
    }

    /* A bad wire upsets the cells on both sides of it, so one other may be as bad. */
    double usual = fmax(others - own, 0) / (double)days.items->cell_count;
    bool jumps = symptom->kind == SYMPTOM_JUMPS;
    symptom->value = jumps ? own : own / samples;
    symptom->limit = jumps ? OCCURRENCES_MIN + 10 * usual : IMPLAUSIBLE_SHARE;
    if (own < OCCURRENCES_MIN || symptom->value <= symptom->limit)
        return false;

    *since_ms = days.items[days.count - 1].last_ms;
    for (size_t i = days.count; i-- > 0 && *since_ms - days.items[i].last_ms <= RECENT;)
        if (occurrences(&days.items[i].cells[symptom->cell], symptom->kind) > 0)
            *since_ms = days.items[i].first_ms;
    return true;
}

bool readings_are_wrong(struct health_days days, size_t cell, struct symptom *symptom,
                        int64_t *since_ms)
{
    *symptom = (struct symptom){.kind = SYMPTOM_IMPLAUSIBLE, .cause = CAUSE_SENSOR, .cell = cell};
    if (occurs_often(days, symptom, since_ms))
        return true;
    symptom->kind = SYMPTOM_JUMPS;
    return occurs_often(days, symptom, since_ms);
}

bool readings_fall_at_rest(struct health_days days, size_t cell, struct symptom *symptom,
                           int64_t *since_ms)
{
    const struct health_record *latest = &days.items[days.count - 1];
    size_t last = latest->point_count - 1;
    double typical_v = latest->points[last].voltage_v, fall_v = 0;
    double deviation_v = health_record_deviation(latest, last, cell);
    int64_t until_ms = *since_ms = health_record_time(latest, last);
    bool resting = deviation_v < -FAR_BELOW_SHARE * typical_v;

    for (size_t day = days.count; resting && day-- > 0;) {
        const struct health_record *record = &days.items[day];

        for (size_t i = record->point_count; resting && i-- > 0;) {
            resting = fabs(record->points[i].voltage_v - typical_v) < REST_DRIFT_V &&
                      !(fabsf(record->points[i].current_a) > REST_CURRENT_A);
            if (resting) {
                *since_ms = health_record_time(record, i);
                fall_v = health_record_deviation(record, i, cell) - deviation_v;
            }
        }
    }
    if (until_ms - *since_ms < REST_MIN || !(fall_v > FALL_MIN_V))
        return false;

    double rest_days = (double)(until_ms - *since_ms) / DAY;
    *symptom = (struct symptom){SYMPTOM_FALLING, CAUSE_LEAK, cell, fall_v / rest_days,
                                FALL_MIN_V / rest_days};
    return true;
}
