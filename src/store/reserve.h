/*
 * Disk space that a writer holds back. SQLite needs room even to delete, so a database that had
 * taken the last byte of its disk could never be pruned. The space is in a file without a name,
 * and is free again as soon as the process ends.
 */
#pragma once

#include <sys/types.h>

/* Start from {0}. */
struct reserve {
    int fd;
    off_t size; /* 0 while it holds nothing */
};

/* Holds a few MB beside the database, or half of what is free if that is less; or nothing. */
void reserve_take(struct reserve *reserve, const char *db_path);

void reserve_release(struct reserve *reserve);
