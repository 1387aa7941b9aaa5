/*
 * Allocation that cannot fail. Every input has a size limit, so running out of memory is not
 * something to recover from: the process aborts and its supervisor starts it again.
 */
#pragma once

#include <stddef.h>

#include "core/macros.h"

#define ALLOCATOR __attribute__((returns_nonnull, warn_unused_result))

void *xcalloc(size_t count, size_t size) ALLOCATOR;
void *xreallocarray(void *items, size_t count, size_t size) ALLOCATOR;
char *xstrdup(const char *text) ALLOCATOR;
char *xasprintf(const char *format, ...) PRINTF(1, 2) ALLOCATOR;

/*
 * Makes room for one more item in an array that holds `count` and has only ever grown through this
 * function. It doubles at each power of two, so the array needs no capacity field.
 */
void *grow_array(void *items, size_t count, size_t size) ALLOCATOR;
