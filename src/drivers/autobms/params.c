#include "drivers/autobms/params.h"

#include <inttypes.h>

#include "core/sample.h"

/* Each step is also the parameter's unit on the wire. */
#define THOUSANDTH MICRO(0.001)
#define WHOLE MICRO(1)

#define PARAM(name, label, group, min, max, step, standard, alias)                                 \
    {                                                                                              \
        name, label, group, MICRO(min), MICRO(max), step, MICRO(standard), alias                   \
    }

static const struct param params[AUTOBMS_PARAMS] = {
    /* The firmware divides by the capacity, so neither of these two may be zero. */
    PARAM("cell_nominal_v", "Nominal cell voltage", "Pack", 0.001, 100, THOUSANDTH, 4.1,
          "voltaje_nominal_celda"),
    PARAM("cell_capacity_ah", "Nominal cell capacity", "Pack", 0.001, 500, THOUSANDTH, 3.0,
          "capacidad_nominal_celda"),
    PARAM("cells_series", "Cells in series", "Pack", 1, 16, WHOLE, 16, "celdas_en_serie"),
    PARAM("cells_parallel", "Cells in parallel", "Pack", 1, 20, WHOLE, 1, "celdas_en_paralelo"),
    PARAM("temp_max_c", "Cut off above", "Temperature", 45, 75, THOUSANDTH, 60,
          "sobre_temperatura"),
    PARAM("charge_temp_max_c", "No charging above", "Temperature", 45, 75, THOUSANDTH, 45,
          "temp_solo_descarga_sup"),
    PARAM("charge_temp_min_c", "No charging below", "Temperature", -25, 10, THOUSANDTH, 0,
          "temp_solo_descarga_inf"),
    PARAM("temp_min_c", "Cut off below", "Temperature", -25, 10, THOUSANDTH, -20,
          "sub_temperatura"),
    PARAM("current_max_a", "Largest current", "Current", 0.5, 20, THOUSANDTH, 15, "max_corriente"),
    PARAM("cell_min_v", "Lowest cell voltage", "Voltage", 2.8, 3.5, THOUSANDTH, 3.0,
          "umbral_sobredescarga"),
    PARAM("cell_max_v", "Highest cell voltage", "Voltage", 3.0, 4.4, THOUSANDTH, 4.2,
          "umbral_sobrecarga"),
    PARAM("balance_min_v", "Balance from", "Balancing", 2.8, 4.4, THOUSANDTH, 3.4,
          "voltaje_balanceo"),
    PARAM("balance_on_mv", "Start at a difference of", "Balancing", 40, 100, WHOLE, 40,
          "umbral_balanceo_encendido"),
    PARAM("balance_off_mv", "Stop at a difference of", "Balancing", 10, 30, WHOLE, 20,
          "umbral_balanceo_apagado"),
};

static const struct param_rule rules[] = {
    {"voltage_window", "cell_min_v < cell_max_v", "no cell voltage would be allowed"},
    {"balance_in_window", "cell_min_v <= balance_min_v <= cell_max_v",
     "balancing has to start at a voltage that the cells are allowed to have"},
    {"temperature_order", "temp_min_c < charge_temp_min_c < charge_temp_max_c < temp_max_c",
     "charging has to stop before the general cut-off, in the cold and in the heat"},
    {"balance_hysteresis", "balance_on_mv > balance_off_mv",
     "balancing would switch on and off without end"},
};

const struct param_table autobms_param_table = {params, COUNT(params), rules, COUNT(rules)};

enum {
    COUNT_SCALE = 1000
};

int32_t autobms_count(int32_t wire)
{
    return wire % COUNT_SCALE == 0 ? wire / COUNT_SCALE : wire;
}

/* What one on the wire is worth, on a board that reported `wire` for this parameter. */
static int64_t wire_unit(enum autobms_param param, int32_t wire)
{
    bool is_count = param == AUTOBMS_CELLS_SERIES || param == AUTOBMS_CELLS_PARALLEL;

    return is_count && autobms_count(wire) != wire ? WHOLE / COUNT_SCALE : params[param].step;
}

void autobms_params_decode(const int32_t wire[AUTOBMS_PARAMS], struct param_set *set)
{
    param_set_clear(set);
    for (enum autobms_param i = 0; i < AUTOBMS_PARAMS; i++)
        if (value_known(wire[i]))
            set->values[i] = wire[i] * wire_unit(i, wire[i]);
}

void autobms_params_encode(const struct param_set *set, const int32_t reported[AUTOBMS_PARAMS],
                           struct buffer *line)
{
    for (enum autobms_param i = 0; i < AUTOBMS_PARAMS; i++)
        buffer_printf(line, "%c%" PRId64, i == 0 ? 'C' : ',',
                      set->values[i] / wire_unit(i, reported[i]));
    buffer_putc(line, '\n');
}
