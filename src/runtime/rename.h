/*
 * Renaming a device, running or archived, with all that is kept under its name; and deleting all of
 * that. Neither blocks or fails, and each reaches the disk in one transaction.
 */
#pragma once

#include "runtime/registry.h"

/*
 * If `to` has history, the two become one; store_check_rename() tells whether they should. At most
 * one of the two may be running, and it keeps its saved state. `by` says who has asked.
 */
void rename_device(struct registry *registry, const char *from, const char *to, const char *by);

/* The device must not be running. */
void purge_device(struct registry *registry, const char *name, const char *by);
