/* The few macros that every folder uses. */
#pragma once

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define PRINTF(format_at, args_at) __attribute__((format(printf, format_at, args_at)))
#define UNUSED __attribute__((unused))

/* MIN and MAX */
#include <sys/param.h>
