/* A device's health from its stored history. */
#pragma once

#include "store/daily/kind.h"

/* Its results are those of health_record_encode(). */
extern const struct daily_kind health_kind;
