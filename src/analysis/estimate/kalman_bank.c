#include "analysis/estimate/kalman_bank.h"

#include <math.h>
#include <stdlib.h>

#include "analysis/estimate/anchor.h"
#include "analysis/numbers.h"
#include "core/memory.h"

#define MEMBER_SIGMA 0.04
#define WEIGHT_MIN 1e-9
#define SAME_SOC_SIGMAS 0.3
#define SAME_HYSTERESIS 0.1
#define LOST_SIGMAS 4.0

/*
 * A cell that is found discharging has most likely been discharging. For the first minutes, each
 * unit of SOC that moves the way of a filter's hysteresis is so much evidence for it.
 */
#define HABIT_EVIDENCE 400.0
#define HABIT_S 600.0

enum {
    SOC_STEPS = 20,
    MEMBERS_MAX = 2 * (SOC_STEPS + 1),
};

void kalman_bank_free(struct kalman_bank *bank)
{
    free(bank->members);
    *bank = (struct kalman_bank){0};
}

static bool agree(const struct kalman *a, const struct kalman *b)
{
    return fabs(a->hysteresis - b->hysteresis) < SAME_HYSTERESIS &&
           fabs(a->x[KALMAN_SOC] - b->x[KALMAN_SOC]) <=
               SAME_SOC_SIGMAS * fmin(kalman_sigma(a, KALMAN_SOC), kalman_sigma(b, KALMAN_SOC));
}

/* Makes the weights sum to 1, drops the negligible, and merges those that have come to agree. */
static void thin(struct kalman_bank *bank)
{
    double total = 0;
    size_t kept = 0;

    for (size_t i = 0; i < bank->count; i++)
        total += bank->members[i].weight;
    for (struct hypothesis *it = bank->members; it < bank->members + bank->count; it++) {
        struct hypothesis *twin = bank->members;

        it->weight /= total;
        if (it->weight < WEIGHT_MIN)
            continue;
        while (twin < bank->members + kept && !agree(&twin->filter, &it->filter))
            twin++;
        if (twin == bank->members + kept) {
            bank->members[kept++] = *it;
        } else {
            twin->weight += it->weight;
            kalman_merge(&twin->filter, &it->filter, it->weight / twin->weight);
        }
    }
    if (kept < bank->count)
        bank->members = xreallocarray(bank->members, kept, sizeof *bank->members);
    bank->count = kept;
}

void kalman_bank_set(struct kalman_bank *bank, const struct kalman *filter, double hysteresis_doubt)
{
    double spread = square(kalman_sigma(filter, KALMAN_SOC)) - square(MEMBER_SIGMA);

    bank->members = xreallocarray(bank->members, MEMBERS_MAX, sizeof *bank->members);
    bank->count = 0;
    for (int side = -1; side <= 1; side += 2) {
        struct kalman member = *filter;

        member.hysteresis = clamp(filter->hysteresis + side * hysteresis_doubt, -1, 1);
        if (spread < square(MEMBER_SIGMA)) {
            bank->members[bank->count++] = (struct hypothesis){member, 1};
            continue;
        }
        for (int step = 0; step <= SOC_STEPS; step++) {
            double soc = (double)step / SOC_STEPS;

            kalman_reset(&member, KALMAN_SOC, soc, MEMBER_SIGMA);
            bank->members[bank->count++] = (struct hypothesis){
                member, exp(-square(soc - filter->x[KALMAN_SOC]) / (2 * spread))};
        }
    }
    thin(bank);
}

/* Whether the voltage has for some time been far from anything that the filters expect. */
static bool is_lost(const struct kalman_bank *bank)
{
    double strain = 0;

    for (size_t i = 0; i < bank->count; i++)
        strain += bank->members[i].weight * fabs(bank->members[i].filter.strain);
    return strain > LOST_SIGMAS;
}

void kalman_bank_update(struct kalman_bank *bank, const struct cell_model *model,
                        double capacity_ah, const struct cell_reading *reading)
{
    double evidence[MEMBERS_MAX], best = -INFINITY;
    double change = soc_change(reading, capacity_ah);

    for (size_t i = 0; i < bank->count; i++) {
        struct kalman *filter = &bank->members[i].filter;

        evidence[i] = filter->age_s < HABIT_S ? HABIT_EVIDENCE * filter->hysteresis * change : 0;
        evidence[i] += kalman_update(filter, model, capacity_ah, reading);
        best = fmax(best, evidence[i]);
    }
    for (size_t i = 0; i < bank->count; i++)
        bank->members[i].weight *= exp(evidence[i] - best);
    thin(bank);

    if (!isnan(reading->voltage_v) && is_lost(bank)) {
        struct kalman mean = kalman_bank_mean(bank);
        struct anchor guess = anchor_guess(model, reading);

        kalman_lose_sight(&mean, 0);
        kalman_reset(&mean, KALMAN_SOC, guess.soc, fmin(guess.sigma, SOC_SIGMA_MAX));
        kalman_bank_set(bank, &mean, 0);
    }
}

struct kalman kalman_bank_mean(const struct kalman_bank *bank)
{
    struct kalman mean = bank->members[0].filter;
    double total = bank->members[0].weight;

    for (size_t i = 1; i < bank->count; i++) {
        total += bank->members[i].weight;
        kalman_merge(&mean, &bank->members[i].filter, bank->members[i].weight / total);
    }
    return mean;
}
