/* The rows of a table or an index, as far as its pages can be read. */
#pragma once

#include "store/db.h"
#include "store/rescue/pages.h"

enum {
    RECORD_VALUES_MAX = 32
};

struct record {
    int64_t rowid; /* 0 in an index, and in a table without them */
    size_t count;
    struct db_value values[RECORD_VALUES_MAX]; /* text ends with a NUL */
};

typedef void record_visitor(void *context, const struct record *record);

/*
 * Visits each row, in no particular order. A blob whose pages are lost has zeros in their place.
 * False if part of the tree could not be read, so that rows may be missing.
 */
bool btree_read(const struct pages *pages, uint32_t root, record_visitor *visit, void *context);

/* Whether the pointer map allows that a tree begins at this page. */
bool btree_may_be_root(const struct pages *pages, uint32_t number);
