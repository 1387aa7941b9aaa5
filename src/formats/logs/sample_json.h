/* A sample as JSON. This is the hot path of the stream and of exports, so it builds no tree. */
#pragma once

#include "core/buffer.h"
#include "core/sample.h"

/* The `time_ms` of a sample decoded from bytes that came without times; "time" is then null. */
#define TIME_UNKNOWN INT64_MIN

/* Appends one object, with no newline. `device` has passed device_name_check(). */
void sample_write_json(struct buffer *out, const char *device, const struct sample *sample);
