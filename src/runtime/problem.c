#include "runtime/problem.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"

const char *const problem_kind_names[] = {"alarm", "notice", "finding"};
const char *const problem_state_names[] = {"active", "unconfirmed", "over"};

struct problem *problems_add(struct problems *problems, enum problem_kind kind,
                             const struct event *event, const char *advice)
{
    problems->items = grow_array(problems->items, problems->count, sizeof *problems->items);

    struct problem *problem = &problems->items[problems->count++];
    *problem = (struct problem){kind, PROBLEM_ACTIVE, *event, advice};
    problem->event.details = NULL;
    return problem;
}

/* Among equals the oldest comes first, since it is the likeliest cause of the others. */
static int compare(const void *left, const void *right)
{
    const struct problem *a = left, *b = right;
    const int64_t differences[] = {
        (a->state == PROBLEM_OVER) - (b->state == PROBLEM_OVER),
        (int)b->event.severity - (int)a->event.severity,
        (int)a->state - (int)b->state,
        (int)a->kind - (int)b->kind,
        a->event.start_ms - b->event.start_ms,
        a->event.id - b->event.id,
    };

    for (size_t i = 0; i < COUNT(differences); i++)
        if (differences[i] != 0)
            return differences[i] < 0 ? -1 : 1;
    return strcmp(a->event.message, b->event.message);
}

void problems_sort(struct problems *problems)
{
    if (problems->count > 1)
        qsort(problems->items, problems->count, sizeof *problems->items, compare);
}
