#include "analysis/health/chemistry.h"

#include "analysis/numbers.h"
#include "core/macros.h"

struct level {
    double rest_v, soc_pct, sigma_pct;
};

struct chemistry {
    double middle_min_v, middle_max_v;
    const struct level *levels;
    size_t count;
};

/* Round figures for each family as a whole, not those of any one cell. */
static const struct level iron_phosphate[] = {
    {2.50, 0, 0.3},  {2.80, 1.2, 0.9},  {3.00, 3.5, 1.3},  {3.10, 6, 1.6},   {3.17, 9.5, 2.5},
    {3.20, 13, 3.5}, {3.24, 21, 5},     {3.28, 38, 12},    {3.31, 62, 18},   {3.34, 85, 12},
    {3.38, 96, 4},   {3.42, 98.8, 1.2}, {3.48, 99.6, 0.4}, {3.60, 100, 0.2},
};

/* NMC, NCA and LCO */
static const struct level metal_oxide[] = {
    {2.90, 0, 0.5},  {3.20, 1.8, 1.4}, {3.30, 3.3, 2},  {3.40, 6, 3},     {3.45, 8.5, 3.5},
    {3.50, 13, 4.5}, {3.60, 27, 7},    {3.70, 46, 7},   {3.80, 59, 5},    {3.90, 70, 4},
    {4.00, 81, 3},   {4.10, 91.5, 2},  {4.15, 96, 1.2}, {4.19, 100, 0.5},
};

static const struct chemistry chemistries[] = {
    {3.05, 3.48, iron_phosphate, COUNT(iron_phosphate)},
    {3.48, 4.25, metal_oxide, COUNT(metal_oxide)},
};

const struct chemistry *chemistry_of(double middle_v)
{
    for (size_t i = 0; i < COUNT(chemistries); i++)
        if (middle_v >= chemistries[i].middle_min_v && middle_v < chemistries[i].middle_max_v)
            return &chemistries[i];
    return NULL;
}

struct measure chemistry_soc(const struct chemistry *chemistry, double rest_v)
{
    const struct level *above = &chemistry->levels[1];

    while (above->rest_v < rest_v && above < &chemistry->levels[chemistry->count - 1])
        above++;

    const struct level *below = above - 1;
    double share = clamp((rest_v - below->rest_v) / (above->rest_v - below->rest_v), 0, 1);
    return (struct measure){linear(below->soc_pct, above->soc_pct, share) / 100,
                            linear(below->sigma_pct, above->sigma_pct, share) / 100};
}
