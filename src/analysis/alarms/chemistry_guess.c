#include "analysis/alarms/chemistry_guess.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/alarms/coverage.h"

static int compare_values(const void *left, const void *right)
{
    int32_t a = *(const int32_t *)left, b = *(const int32_t *)right;

    return (a > b) - (a < b);
}

/* The median, so that a dead cell or a loose wire does not count. */
static int32_t typical_cell(const struct sample *sample)
{
    const struct value_list *cells = &sample->lists[LIST_CELLS_V];
    int32_t known[LIST_MAX];
    size_t count = 0;

    for (size_t i = 0; i < cells->count; i++)
        if (value_known(cells->values[i]))
            known[count++] = cells->values[i];
    qsort(known, count, sizeof *known, compare_values);
    return count > 0 ? known[count / 2] : sample->readings[READING_HIGHEST_CELL_V];
}

/* What else reads like the cells of a preset. */
static const char *meaning_of(const char *preset)
{
    if (strcmp(preset, "lfp") == 0)
        return "suggests LFP, though an NMC cell can read the same";
    if (strcmp(preset, "nmc") == 0)
        return "suggests NMC or its like, though an overcharged LFP cell reads the same";
    return "suggests lead-acid, though LTO and drained lithium cells read the same";
}

struct chemistry_guess guess_chemistry(const struct sample *sample)
{
    struct chemistry_guess guess = {NULL, "The board gave no cell voltages, so they cannot tell "
                                          "the chemistry. Check the battery's label."};
    int32_t cell = typical_cell(sample), soc = sample_soc(sample);
    const char *preset = preset_for_cells(sample), *meaning;

    if (!value_known(cell))
        return guess;

    bool lithium = cell > 2900 * MILLIVOLT && cell <= 3700 * MILLIVOLT;
    if (!preset)
        meaning = "cannot tell the chemistry: no preset has healthy cells there";
    else if (lithium && cell > 3450 * MILLIVOLT && (soc < 80 * PERCENT || cell > 3650 * MILLIVOLT))
        meaning = "cannot tell the chemistry: a full LFP cell and a half-empty NMC cell read alike";
    else if (lithium && value_known(soc) && soc <= 15 * PERCENT)
        meaning = "cannot tell the chemistry: LFP and NMC cells read alike when they are empty";
    else
        meaning = meaning_of(guess.preset = preset);
    snprintf(guess.reason, sizeof guess.reason,
             "The cells are near %.2f V, which %s. Check the battery's label.", (double)cell / VOLT,
             meaning);
    return guess;
}
