#include "core/unique.h"

#include <search.h>
#include <stdlib.h>

#include "core/macros.h"

const void *unique_add(struct unique *set, const void *item)
{
    const void **first = tsearch(item, &set->tree, set->compare);

    if (!first)
        abort(); /* out of memory */
    return *first;
}

static void keep(void *item UNUSED)
{
}

void unique_free(struct unique *set)
{
    tdestroy(set->tree, keep);
    set->tree = NULL;
}
