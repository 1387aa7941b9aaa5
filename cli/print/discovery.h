/* Ports and the boards found on them, from their JSON. */
#pragma once

#include <jansson.h>

#include "core/buffer.h"

/* Each on two lines, or else a hint on stderr that there are none. */
void print_links(const json_t *links);
void print_link(const json_t *link);

/* "16 cells, 53.1 V, 80 %", of what the sample has. */
void describe_readings(struct buffer *out, const json_t *sample);

/* Replaces the line of progress on a terminal's stderr, and "" wipes it. */
void print_progress(const char *what);
