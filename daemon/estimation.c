#include "daemon/estimation.h"

const struct option_spec estimation_keys[] = {{0}};

bool estimation_create(struct device *device UNUSED, struct estimation **estimation,
                       struct error *error UNUSED)
{
    *estimation = NULL;
    return true;
}

void estimation_destroy(struct estimation *estimation UNUSED)
{
}

void estimation_start(struct estimation *estimation UNUSED)
{
}

void estimation_take_sample(struct estimation *estimation UNUSED, struct sample *sample UNUSED,
                            int64_t now UNUSED)
{
}
