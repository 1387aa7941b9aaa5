#include "cli/sim/life.h"

#include <stdio.h>
#include <unistd.h>

#include "formats/logs/sample_table.h"
#include "os/clock.h"
#include "sim/life/life.h"

static void print_plan(const struct life_plan *plan)
{
    fprintf(stderr, "%d days of %d %s cells of %g Ah in %s duty", plan->days, plan->cells,
            life_chemistry_names[plan->chemistry], plan->capacity_ah, life_duty_names[plan->duty]);
    if (plan->fault == LIFE_SOUND)
        fputs(", with no fault.\n", stderr);
    else
        fprintf(stderr, ". Cell %d has the %s fault from day %d.\n", plan->fault_cell,
                life_fault_names[plan->fault], plan->fault_day);
}

bool sim_life(const struct invocation *call, struct error *error)
{
    struct sample_table table = {0};
    struct buffer line = {0};
    struct life_plan plan;

    if (!life_plan_read(&plan, &call->pairs, wall_ms(), error))
        return false;
    if (call->json)
        return fail(error, ERROR_USAGE, "a life is written as CSV only");
    if (isatty(STDOUT_FILENO))
        return fail(error, ERROR_USAGE,
                    "a life is megabytes of CSV: send it to a file, or to `bmsctl health -`");
    print_plan(&plan);

    struct life *life = life_create(&plan);
    for (const struct sample *sample; !ferror(stdout) && (sample = life_next(life));) {
        buffer_clear(&line);
        if (table.count == 0) {
            sample_table_add_all(&table, sample);
            sample_table_write_header(&line, &table);
        }
        sample_table_write_row(&line, &table, sample);
        fwrite(line.data, 1, line.length, stdout);
    }
    life_destroy(life);
    buffer_free(&line);
    sample_table_free(&table);
    return true;
}
