/* The outputs that are running, and the change from one configuration's to the next's. */
#pragma once

#include "core/buffer.h"
#include "daemon/outputs/output.h"

SLIST_HEAD(output_list, output_instance);

/*
 * Creates an output for each of the file's sections. The list is to be freed even on failure.
 * `unchecked` is NULL unless the file is only being checked. It then gets a line for each section
 * whose secret none but the running service can read, which is no failure.
 */
bool output_list_read(struct output_list *list, const struct ini_file *file,
                      struct buffer *unchecked, struct error *error);
void output_list_free(struct output_list *list);

struct outputs *outputs_open(const struct output_context *context, struct mailbox *mailbox);

/* Waits until each has ended. Takes NULL. */
void outputs_close(struct outputs *outputs);

/* Makes the outputs those of the list, which is left empty. One with the same keys runs on. */
void outputs_apply(struct outputs *outputs, struct output_list *list);

/* False if there is no such section, or `outputs` is NULL. */
bool outputs_stats(const struct outputs *outputs, const char *section, struct output_stats *stats);

/* The state of each running output of a kind, in the file's order, then NULL. Start from index 0.
 */
void *outputs_state(const struct outputs *outputs, const struct output *kind, size_t index);

/* The kind of output that a section is for, or NULL. */
const struct output *output_find(const char *section);
