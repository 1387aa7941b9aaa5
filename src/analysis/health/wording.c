#include "analysis/health/wording.h"

#include "core/buffer.h"
#include "core/memory.h"

#define MEASURE_IT                                                                                 \
    "Measure the cell with a multimeter. If the meter disagrees with the board, check the cell's " \
    "sense wires and their connector; the board cannot protect a cell that it misreads."

#define ISOLATE_IT                                                                                 \
    "Check that nothing draws from this cell alone, such as a stuck balancer. If nothing does, "   \
    "replace the cell: an internal short can grow, and can start a fire."

struct words {
    struct buffer message, advice;
};

/* To three figures, with no exponent. */
static void put_amount(struct buffer *out, double amount, const char *unit)
{
    buffer_printf(out, "%.*f %s", amount < 9.995 ? 2 : amount < 99.95 ? 1 : 0, amount, unit);
}

static void describe_capacity(struct words *words, double less, const struct health_cell *cell)
{
    buffer_printf(&words->message, "holds %.0f %% less than the typical cell", 100 * less);
    if (!isnan(cell->capacity_ah)) {
        buffer_puts(&words->message, ": ");
        put_amount(&words->message, cell->capacity_ah, "Ah against ");
        put_amount(&words->message, cell->capacity_ah / (1 - less), "Ah");
    }
    buffer_puts(&words->advice,
                less < 0.15 ? "Balancing cannot mend this. Watch the cell's trend, and replace the "
                              "cell if it goes on falling or if you need the capacity."
                            : "Replace the cell. It limits the whole pack, and balancing cannot "
                              "mend that.");
}

static void describe_resistance(struct words *words, double more, const struct health_cell *cell)
{
    buffer_printf(&words->message, "has %.0f %% more resistance than the typical cell", 100 * more);
    if (!isnan(cell->resistance_ohm)) {
        buffer_puts(&words->message, ": ");
        put_amount(&words->message, 1000 * cell->resistance_ohm, "mΩ against ");
        put_amount(&words->message, 1000 * cell->resistance_ohm / (1 + more), "mΩ");
    }
    buffer_puts(&words->advice,
                "Check the cell's busbars and terminals for a loose or corroded joint, which gets "
                "hot under load. A cable between its sense wires reads the same, and is harmless. "
                "If the joints are good, the cell is worn.");
}

static void describe_imbalance(struct words *words, double behind, const struct health_cell *cell)
{
    buffer_printf(&words->message, "is %.0f %% %s the typical cell in charge", 100 * fabs(behind),
                  behind > 0 ? "behind" : "ahead of");
    buffer_puts(&words->advice, "Balancing would recover ");
    if (isnan(cell->capacity_ah))
        buffer_printf(&words->advice, "about %.0f %% of the capacity", 100 * fabs(behind));
    else
        put_amount(&words->advice, fabs(behind) * cell->capacity_ah, "Ah");
    buffer_printf(&words->advice,
                  ". Hold the pack at full until the balancer has finished, or %s this cell alone.",
                  behind > 0 ? "charge" : "discharge");
}

static void describe_departure(struct words *words, const struct symptom *symptom,
                               const struct health_cell *cell)
{
    if (symptom->cause == CAUSE_CAPACITY) {
        describe_capacity(words, symptom->value, cell);
    } else if (symptom->cause == CAUSE_RESISTANCE) {
        describe_resistance(words, symptom->value, cell);
    } else if (symptom->cause == CAUSE_IMBALANCE) {
        describe_imbalance(words, symptom->value, cell);
    } else if (symptom->cause == CAUSE_LEAK) {
        buffer_printf(&words->message, "loses %.1f %% of its charge a month more than the others",
                      100 * symptom->value);
        buffer_puts(&words->advice, ISOLATE_IT);
    } else {
        buffer_printf(&words->message, "reads %.0f mV too %s, whatever the charge and the current",
                      1000 * fabs(symptom->value), symptom->value > 0 ? "high" : "low");
        buffer_puts(&words->advice, MEASURE_IT);
    }
}

void wording_describe(struct health_finding *finding, const struct symptom *symptom,
                      const struct health_report *report)
{
    struct words words = {0};

    buffer_printf(&words.message, "Cell %zu ", symptom->cell + 1);
    switch (symptom->kind) {
    case SYMPTOM_DEPARTURE:
        describe_departure(&words, symptom, &report->cells[symptom->cell]);
        break;
    case SYMPTOM_RISEN:
        describe_resistance(&words, symptom->value, &report->cells[symptom->cell]);
        buffer_puts(&words.message, ". It had much less when the history began");
        break;
    case SYMPTOM_BEHIND:
        buffer_printf(&words.message,
                      "has about %.0f %% less charge in it than the typical cell. The history does "
                      "not yet show whether it is small, out of balance or leaking",
                      100 * symptom->value);
        buffer_puts(&words.advice, "Charge the pack to full, and then discharge it below 20 %.");
        break;
    case SYMPTOM_MADE_UP:
        buffer_printf(&words.message,
                      "loses roughly %.0f %% of its charge a month more than the others. The "
                      "balancer hides that by bleeding them",
                      fmax(100 * symptom->value, 1));
        buffer_puts(&words.advice, ISOLATE_IT);
        break;
    case SYMPTOM_FALLING:
        buffer_printf(&words.message,
                      "rests far below the others and is still falling, by %.0f mV a day. It "
                      "probably leaks",
                      1000 * symptom->value);
        buffer_puts(&words.advice, ISOLATE_IT);
        break;
    case SYMPTOM_IMPLAUSIBLE:
        buffer_printf(&words.message,
                      "reads a voltage that no working cell has, in %.0f %% of the latest samples",
                      100 * symptom->value);
        buffer_puts(&words.advice, MEASURE_IT " If the meter agrees, stop using the pack.");
        break;
    case SYMPTOM_JUMPS:
        buffer_printf(&words.message,
                      "has a reading that jumped %.0f times in a week while the current was steady",
                      symptom->value);
        buffer_puts(&words.advice, "Check the cell's sense wires for a loose contact.");
        break;
    case SYMPTOM_STUCK:
        buffer_puts(&words.message, "has a reading that does not follow the current");
        buffer_puts(&words.advice, MEASURE_IT);
        break;
    }
    buffer_putc(&words.message, '.');
    finding->message = words.message.data;
    finding->advice = words.advice.data;
}

char *wording_not_checked(enum health_cause cause, const struct season *season)
{
    static const char *const reasons[CAUSE_COUNT] = {
        [CAUSE_CAPACITY] = "The pack has not been through enough of its range. A full charge and "
                           "one discharge below 20 % would settle it.",
        [CAUSE_RESISTANCE] = "The current has not changed sharply enough. Switching a large load "
                             "on and off a few times would settle it.",
        [CAUSE_LEAK] = "A leak shows only over time. Two discharges below 20 %, each from full and "
                       "a month apart, would settle it.",
        [CAUSE_IMBALANCE] = "The pack has not been where its voltages show the cells' charge. A "
                            "full charge and one discharge below 20 % would settle it.",
        [CAUSE_SENSOR] = "A small error of a sensor cannot yet be told from a difference in "
                         "charge. A full charge and one discharge below 20 % would settle it.",
    };

    if (!season)
        return xstrdup("There are no samples with cell voltages.");
    if (season->cell_count < HEALTH_CELLS_MIN)
        return xasprintf("Cells are judged against each other, which takes %d of them.",
                         HEALTH_CELLS_MIN);
    if (season->track.count == 0)
        return xstrdup("The samples have no current. A log with current_a would settle it.");
    return xstrdup(reasons[cause]);
}
