#include "api/energy_csv.h"

#include "api/report_json.h"
#include "formats/text/csv.h"

enum {
    DECIMALS = 6 /* as many as any figure has */
};

static const char *const figures[] = {"charged_kwh",   "discharged_kwh", "charged_ah",
                                      "discharged_ah", "coverage_pct",   "estimated_pct"};

void energy_write_csv(struct buffer *out, const json_t *periods)
{
    buffer_puts(out, "start");
    for (size_t i = 0; i < COUNT(figures); i++)
        buffer_printf(out, ",%s", figures[i]);
    buffer_putc(out, '\n');

    for (size_t row = 0; row < json_array_size(periods); row++) {
        const json_t *period = json_array_get(periods, row);

        csv_put_text(out, json_text(period, "start"));
        for (size_t i = 0; i < COUNT(figures); i++)
            put_csv_figure(out, json_double(period, figures[i]), DECIMALS);
        buffer_putc(out, '\n');
    }
}
