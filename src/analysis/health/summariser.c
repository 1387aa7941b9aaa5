#include "analysis/health/summariser.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/health/points.h"
#include "analysis/health/statistics.h"
#include "analysis/health/steps.h"
#include "analysis/numbers.h"
#include "core/duration.h"
#include "core/memory.h"

#define SLOT_MS (10 * SECOND)

/* Charge is counted across a pause that is short, or that is usual for a slow logger. */
#define PAUSE_SHORT_MS (3 * MINUTE)
#define PAUSE_USUAL_MAX_MS (31 * MINUTE)

/* Outside these the whole sample is a glitch. The upper one leaves room for 12 V blocks. */
#define TYPICAL_MIN (0.5 * VOLT)
#define TYPICAL_MAX (20 * VOLT)

/* The sums of the slot that is being filled. */
struct open_slot {
    int64_t start_ms;
    struct mean time_s, charge_ah, current_a, temp_c;
    double missing_s;
    bool balancing;
};

struct health_summariser {
    struct slots slots; /* with room for the open one */
    struct open_slot open;
    struct mean cells_v[LIST_MAX];
    struct health_record_cell counts[LIST_MAX];
    int64_t first_ms, last_ms, interval_ms;
    uint32_t samples;
    uint32_t strays; /* samples with another number of cells */
    double charge_ah;
    int32_t design_ah; /* 0 if the board has not given it */
};

struct health_summariser *health_summariser_create(void)
{
    return xcalloc(1, sizeof(struct health_summariser));
}

static void clear_day(struct health_summariser *summariser)
{
    free(summariser->slots.items);
    free(summariser->slots.cells_v);
    memset(summariser, 0, sizeof *summariser);
}

void health_summariser_destroy(struct health_summariser *summariser)
{
    clear_day(summariser);
    free(summariser);
}

/* Writes the means of the open slot, which is the last. */
static void write_slot(struct health_summariser *summariser)
{
    const struct open_slot *open = &summariser->open;
    struct slots *slots = &summariser->slots;
    float *cells_v = slot_cells(slots, slots->count - 1);
    double lowest_v = INFINITY, highest_v = -INFINITY;
    struct mean all = {0};

    for (size_t i = 0; i < slots->cell_count; i++) {
        double volts = mean_of(summariser->cells_v[i]) / VOLT;

        cells_v[i] = (float)volts;
        mean_add(&all, volts, 1);
        lowest_v = volts < lowest_v ? volts : lowest_v;
        highest_v = volts > highest_v ? volts : highest_v;
    }
    slots->items[slots->count - 1] = (struct slot){
        .time_s = mean_of(open->time_s),
        .missing_s = open->missing_s,
        .charge_ah = mean_of(open->charge_ah),
        .current_a = mean_of(open->current_a),
        .temp_c = mean_of(open->temp_c),
        .mean_v = mean_of(all),
        .lowest_v = lowest_v,
        .highest_v = highest_v,
        .balancing = open->balancing,
    };
}

static void start_slot(struct health_summariser *summariser, int64_t start_ms)
{
    struct slots *slots = &summariser->slots;

    if (slots->count > 0)
        write_slot(summariser);
    slots->items = grow_array(slots->items, slots->count, sizeof *slots->items);
    slots->cells_v = grow_array(slots->cells_v, slots->count, slots->cell_count * sizeof(float));
    slots->count++;
    summariser->open = (struct open_slot){.start_ms = start_ms};
    memset(summariser->cells_v, 0, slots->cell_count * sizeof *summariser->cells_v);
}

void health_summariser_flush(struct health_summariser *summariser, struct health_records *records)
{
    struct health_record record = {
        .version = HEALTH_RECORD_VERSION,
        .first_ms = summariser->first_ms,
        .last_ms = summariser->last_ms,
        .samples = summariser->samples,
        .charge_ah = (float)summariser->charge_ah,
        .design_ah = (float)value_to_double(summariser->design_ah, MILLI_DECIMALS),
    };

    if (summariser->samples == 0)
        return;
    write_slot(summariser);
    health_record_init(&record, summariser->slots.cell_count, HEALTH_POINTS_MAX);
    memcpy(record.cells, summariser->counts, record.cell_count * sizeof *record.cells);
    steps_count_jumps(&summariser->slots, &record);
    points_choose(&summariser->slots, steps_measure(&summariser->slots, &record), &record);
    health_records_put(records, &record);
}

/* A value among those of the sound cells; 0 if none is known. */
static double typical_value(const struct value_list *cells)
{
    double known[LIST_MAX];
    size_t lowest, highest, count = 0;

    if (!list_extremes(cells, &lowest, &highest))
        return 0;
    if (cells->values[lowest] > 0.75 * cells->values[highest])
        return cells->values[highest];
    for (size_t i = 0; i < cells->count; i++)
        if (value_known(cells->values[i]))
            known[count++] = cells->values[i];
    return median(known, count);
}

static double cell_temperature(const struct sample *sample)
{
    static const enum reading summaries[] = {READING_PACK_TEMP_C, READING_LOWEST_TEMP_C,
                                             READING_HIGHEST_TEMP_C};
    const struct value_list *probes = &sample->lists[LIST_TEMPS_C];
    struct mean mean = {0};

    for (size_t i = 0; i < probes->count; i++)
        mean_add(&mean, value_to_double(probes->values[i], MILLI_DECIMALS), 1);
    for (size_t i = 0; i < COUNT(summaries) && probes->count == 0; i++)
        mean_add(&mean, value_to_double(sample->readings[summaries[i]], MILLI_DECIMALS), 1);
    return mean_of(mean);
}

/* Counts the time since the sample before, over which this one's current is taken to have held. */
static void count_interval(struct health_summariser *summariser, const struct sample *sample,
                           double current_a)
{
    int64_t interval_ms = sample->time_ms - summariser->last_ms;
    int64_t usual_ms = summariser->interval_ms ? 2 * summariser->interval_ms : PAUSE_USUAL_MAX_MS;
    double seconds = (double)interval_ms / SECOND;

    summariser->interval_ms = interval_ms;
    if (isnan(current_a) || interval_ms > MAX(PAUSE_SHORT_MS, MIN(usual_ms, PAUSE_USUAL_MAX_MS))) {
        summariser->open.missing_s += seconds;
        return;
    }
    summariser->charge_ah += current_a * seconds / SECONDS_PER_HOUR;
    if (set_is_empty(&sample->balancing))
        return;
    summariser->open.balancing = true;
    for (size_t i = 0; i < summariser->slots.cell_count; i++)
        if (set_has(&sample->balancing, i))
            summariser->counts[i].balancing_s += (float)seconds;
}

static void add_cells(struct health_summariser *summariser, const struct value_list *cells,
                      double typical)
{
    for (size_t i = 0; i < cells->count; i++) {
        int32_t value = cells->values[i];

        if (value > 0.2 * typical && value < 1.6 * typical)
            mean_add(&summariser->cells_v[i], value, 1);
        else if (value_known(value))
            summariser->counts[i].implausible++;
    }
}

void health_summariser_add(struct health_summariser *summariser, const struct sample *sample,
                           struct health_records *records)
{
    const struct value_list *cells = &sample->lists[LIST_CELLS_V];
    double typical = typical_value(cells);
    double current_a = value_to_double(sample->readings[READING_CURRENT_A], MILLI_DECIMALS);
    struct open_slot *open = &summariser->open;

    if (typical < TYPICAL_MIN || typical > TYPICAL_MAX ||
        (summariser->samples > 0 && sample->time_ms <= summariser->last_ms))
        return;
    if (health_day_of(sample->time_ms) != health_day_of(summariser->first_ms)) {
        health_summariser_flush(summariser, records);
        clear_day(summariser);
    }

    /* A day keeps to the number of cells that most of its samples have. */
    if (cells->count != summariser->slots.cell_count) {
        if (summariser->strays++ < summariser->samples)
            return;
        clear_day(summariser);
        summariser->slots.cell_count = cells->count;
        summariser->first_ms = summariser->last_ms = sample->time_ms;
    }

    /* The margin keeps a logger that wavers around the slot's length at one sample a slot. */
    if (summariser->samples++ == 0 || sample->time_ms - open->start_ms >= SLOT_MS - SLOT_MS / 20)
        start_slot(summariser, sample->time_ms);
    count_interval(summariser, sample, current_a);
    summariser->last_ms = sample->time_ms;
    if (value_known(sample->readings[READING_DESIGN_AH]))
        summariser->design_ah = sample->readings[READING_DESIGN_AH];
    mean_add(&open->time_s, (double)(sample->time_ms - summariser->first_ms) / SECOND, 1);
    mean_add(&open->charge_ah, summariser->charge_ah, 1);
    mean_add(&open->current_a, current_a, 1);
    mean_add(&open->temp_c, cell_temperature(sample), 1);
    add_cells(summariser, cells, typical);
}
