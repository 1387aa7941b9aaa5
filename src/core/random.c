#include "core/random.h"

#include <math.h>

/* SplitMix64 */
uint64_t random_next(struct random *random)
{
    uint64_t mixed = random->state += 0x9e3779b97f4a7c15;

    mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9;
    mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111eb;
    return mixed ^ mixed >> 31;
}

int64_t random_between(struct random *random, int64_t low, int64_t high)
{
    return low + (int64_t)(random_next(random) % (uint64_t)(high - low + 1));
}

double random_fraction(struct random *random)
{
    return (double)(random_next(random) >> 11) * 0x1p-53;
}

/* The Box-Muller transform */
double random_normal(struct random *random)
{
    double radius = sqrt(-2 * log(1 - random_fraction(random)));

    return radius * cos(2 * M_PI * random_fraction(random));
}
