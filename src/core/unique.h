/* Finds repeats among many items, without comparing each with all. Start from {compare}. */
#pragma once

struct unique {
    int (*compare)(const void *a, const void *b);
    void *tree;
};

/* The first item that was added and equals this one, which is this one if there was none. */
const void *unique_add(struct unique *set, const void *item);

/* The items are only borrowed. */
void unique_free(struct unique *set);
