/*
 * Samples in InfluxDB's line protocol, which VictoriaMetrics takes too:
 *
 *     bms,device=pack,site=barn cell1_v=3.701,current_a=-1.25,flags=0 1767268800000000000
 *
 * Every field is a number, for VictoriaMetrics keeps nothing else.
 */
#pragma once

#include "core/buffer.h"
#include "core/sample.h"

/* Whether every server reads the text back unchanged. They disagree about backslashes. */
bool line_protocol_can_tag(const char *text);

/* Appends a tag's value. */
void line_protocol_escape(struct buffer *out, const char *text);

/* Appends one line; or nothing, and is false, if the sample has no known value. */
bool line_protocol_write(struct buffer *out, const char *site, const char *device,
                         const struct sample *sample);
