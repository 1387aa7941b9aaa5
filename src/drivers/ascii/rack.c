#include "drivers/ascii/rack.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "core/decimal.h"
#include "core/memory.h"

enum {
    RESULT_OK = 0x00,
    ALL_PACKS = 0xff,
    MASTER = 1,
    PACK_NUMBER_AT = 1,
    FIRST_PACK_AT = 2,
    PACK_MAX = 16,
    CELL_MAX = 32,
    PROBE_MAX = 16,
    CELL_PROBES = 4, /* on packs that also measure the air and the FETs */
    EXTRA_MAX = 16,  /* bytes that some firmware adds to each pack's tail */
    BALANCED_CELLS = 16,
    LIMITS_SIZE = 10,
    MODEL_SIZE = 10,
    MAKER_AT = 12,
    MAKER_SIZE = 20,
    FIRMWARE_SIZE = 20,
};

enum alarm_code {
    CODE_NORMAL,
    CODE_LOW,
    CODE_HIGH,
    CODE_OTHER_FIRST = 0x80,
};

struct rack {
    struct poller poller;
    struct protocol protocol;
    const struct dialect *dialect;
    int address;
    int pack;          /* which of all packs, from 1; 0 to ask for this one alone */
    int lacks_pack_in; /* the command whose reply last had no such pack, or 0 */
    int overheard;     /* the command of the latest request on the line, until its reply; or 0 */
    struct rack_clone clone;
};

/* One pack's part of the values or the alarms. */
struct record {
    size_t cell_count, probe_count;
    struct span cells, probes, tail;
};

static struct record record_at(struct span bytes, int command)
{
    size_t width = command == RACK_VALUES ? 2 : 1;
    struct record record = {.cell_count = span_number(bytes, 0, U8)};
    struct span rest = span_from(bytes, 1 + record.cell_count * width);

    record.cells = span_part(bytes, 1, record.cell_count * width);
    record.probe_count = span_number(rest, 0, U8);
    record.probes = span_part(rest, 1, record.probe_count * width);
    record.tail = span_from(rest, 1 + record.probe_count * width);
    return record;
}

static bool are_alarm_codes(struct span codes)
{
    for (size_t i = 0; i < codes.size; i++)
        if (codes.data[i] > CODE_HIGH && codes.data[i] < CODE_OTHER_FIRST)
            return false;
    return true;
}

static bool has_sane_counts(const struct record *record)
{
    return record->cell_count >= 1 && record->cell_count <= CELL_MAX &&
           record->probe_count <= PROBE_MAX;
}

/* The documented size of the record at the front, or 0 if there is no such record. */
static size_t record_size(const struct dialect *dialect, struct span bytes, int command)
{
    struct record record = record_at(bytes, command);
    size_t tail_size = command == RACK_VALUES
                           ? dialect->values_size(span_number(record.tail, RACK_FORM_AT, U8))
                           : dialect->alarms_size;

    if (!has_sane_counts(&record) || tail_size == 0 || record.tail.size < tail_size)
        return 0;
    if (command == RACK_ALARMS && !are_alarm_codes(record.cells))
        return 0;
    return bytes.size - record.tail.size + tail_size;
}

/* Pack `wanted`, if with `extra` bytes after each tail the packs fill the reply exactly. */
static struct span split(const struct dialect *dialect, struct span info, int command, int wanted,
                         size_t extra)
{
    struct span rest = span_from(info, FIRST_PACK_AT), found = {0};

    for (int pack = 1; pack <= span_number(info, PACK_NUMBER_AT, U8); pack++) {
        size_t size = record_size(dialect, rest, command);

        if (size == 0 || size + extra > rest.size)
            return (struct span){0};
        if (pack == wanted)
            found = span_part(rest, 0, size + extra);
        rest = span_from(rest, size + extra);
    }
    return rest.size == 0 ? found : (struct span){0};
}

/* Empty if the reply has no such pack, or if its place cannot be told for certain. */
static struct span find_pack(const struct dialect *dialect, struct span info, int command, int pack)
{
    struct span found = {0};

    for (size_t extra = 0; found.size == 0 && extra <= EXTRA_MAX; extra++)
        found = split(dialect, info, command, MAX(pack, 1), extra);
    return found.size == 0 && pack <= 1 ? span_from(info, FIRST_PACK_AT) : found;
}

static bool has_several_packs(const struct dialect *dialect, struct span info, int command)
{
    return find_pack(dialect, info, command, 2).size > 0;
}

static bool is_about_pack(int command)
{
    return command == RACK_VALUES || command == RACK_ALARMS;
}

static bool has_step(const struct dialect *dialect, int command)
{
    for (size_t i = 0; i < dialect->step_count; i++)
        if (dialect->steps[i].command == command)
            return true;
    return false;
}

static bool has_size(struct span info, size_t documented)
{
    return info.size >= documented && info.size < documented + LIMITS_SIZE;
}

/* The command that this is the reply to, or NO_COMMAND. */
static int classify(const struct dialect *dialect, struct span info)
{
    struct span first = span_from(info, FIRST_PACK_AT);
    bool fits_values = record_size(dialect, first, RACK_VALUES) > 0;
    bool fits_alarms = record_size(dialect, first, RACK_ALARMS) > 0;

    /* The alarms of a short pack can pass for values, and cells at 0 V for alarms. */
    if (fits_values && fits_alarms)
        return record_at(first, RACK_ALARMS).probe_count > 0 ? RACK_ALARMS : RACK_VALUES;
    if (fits_values || fits_alarms)
        return fits_values ? RACK_VALUES : RACK_ALARMS;
    if (has_step(dialect, RACK_LIMITS) && has_size(info, LIMITS_SIZE))
        return RACK_LIMITS;
    if (has_step(dialect, RACK_MAKER) && has_size(info, MAKER_AT + MAKER_SIZE))
        return RACK_MAKER;
    if (has_step(dialect, RACK_FIRMWARE) && has_size(info, FIRMWARE_SIZE))
        return RACK_FIRMWARE;
    return NO_COMMAND;
}

static void take_pack(struct rack *rack, struct span info, int command)
{
    struct driver_host *host = rack->poller.host;
    struct span pack = find_pack(rack->dialect, info, command, rack->pack);

    if (pack.size == 0) {
        driver_notice(host, SEVERITY_WARNING, "pack_not_found",
                      "The reply for all packs has no pack %d, or cannot be split safely.",
                      rack->pack);
        rack->lacks_pack_in = command;
        poller_refuse(&rack->poller, command);
        return;
    }
    if (rack->pack == 0 && has_several_packs(rack->dialect, info, command))
        driver_notice(host, SEVERITY_INFO, "several_packs",
                      "This is the first of %d packs. To see another, give pack=2 and so on.",
                      info.data[PACK_NUMBER_AT]);
    if (command == RACK_VALUES)
        driver_end_notice(host, "wrong_driver");
    if (command == rack->lacks_pack_in)
        driver_end_notice(host, "pack_not_found");
    poller_deliver(&rack->poller, command, pack);
}

static void reject_shape(struct rack *rack, struct span info)
{
    struct record record = record_at(span_from(info, FIRST_PACK_AT), RACK_VALUES);

    poller_reject(&rack->poller, REJECT_FORMAT);
    if (has_sane_counts(&record) && record.probe_count > 0 && record.tail.size > RACK_FORM_AT)
        driver_notice(rack->poller.host, SEVERITY_WARNING, "wrong_driver",
                      "The pack's values are not laid out as the %s driver expects. "
                      "`bmsctl probe` finds the driver that fits.",
                      rack->dialect->name);
}

/* Results are 00 to 07, 90, 91 and E1 to E4. */
static bool is_request(int code)
{
    return code >= RACK_VALUES && code != 0x90 && code != 0x91 && code < 0xe0;
}

static int sender_of(const struct rack *rack, const struct ascii_frame *frame, int command)
{
    struct span info = {frame->info, frame->info_size};
    int number = (int)span_number(info, PACK_NUMBER_AT, U8);
    bool relayed = rack->dialect->master_relays && frame->address == MASTER && rack->pack == 0 &&
                   is_about_pack(command) && number > MASTER &&
                   !has_several_packs(rack->dialect, info, command);

    return relayed ? number : frame->address;
}

static void take(void *state, struct span text)
{
    struct rack *rack = state;
    struct poller *poller = &rack->poller;
    struct ascii_frame frame;

    ascii_unpack(text, &frame);

    struct span info = {frame.info, frame.info_size};
    int command = classify(rack->dialect, info);
    /* Another master may ask for things whose replies look like those that we know. */
    bool is_unread = driver_only_listens(poller->host) && rack->overheard != 0 &&
                     !has_step(rack->dialect, rack->overheard);

    rack->overheard = is_request(frame.code) ? frame.code : 0;
    if (is_request(frame.code))
        poller_echo(poller);
    else if (is_unread || !poller_is_from(poller, &rack->address, sender_of(rack, &frame, command)))
        return;
    else if (frame.code != RESULT_OK)
        poller_refuse(poller, poller_asked(poller));
    else if (frame.version != rack->dialect->version || frame.device != ASCII_BATTERY ||
             command == NO_COMMAND)
        reject_shape(rack, info);
    else if (is_about_pack(command))
        take_pack(rack, info, command);
    else
        poller_deliver(poller, command, info);
}

static bool encode(void *state, struct poll_request *request)
{
    const struct rack *rack = state;
    uint8_t pack = rack->pack > 0 ? ALL_PACKS : rack->address;
    bool about_pack = is_about_pack(request->command);

    /* The other replies would be about the master, whose maker at least is that of the rest. */
    if (rack->pack > 0 && !about_pack && !(request->command == RACK_MAKER && rack->dialect->adapt))
        return false;
    ascii_request(request, rack->dialect->version, rack->address,
                  (struct span){&pack, about_pack || request->command == RACK_LIMITS ? 1 : 0});
    return true;
}

void rack_read_code(struct span alarms, size_t offset, enum flag low, enum flag high,
                    enum flag other, struct sample *sample)
{
    int64_t code = span_number(alarms, offset, U8);

    if (code != CODE_NORMAL)
        set_put(&sample->flags, code == CODE_LOW ? low : code == CODE_HIGH ? high : other, true);
}

void rack_read_three_codes(struct span alarms, struct sample *sample)
{
    rack_read_code(alarms, 0, FLAG_CHARGE_OVER_CURRENT_WARNING, FLAG_CHARGE_OVER_CURRENT_WARNING,
                   FLAG_CURRENT_FAULT, sample);
    rack_read_code(alarms, 1, FLAG_PACK_UNDER_VOLTAGE_WARNING, FLAG_PACK_OVER_VOLTAGE_WARNING,
                   FLAG_VOLTAGE_FAULT, sample);
    rack_read_code(alarms, 2, FLAG_DISCHARGE_OVER_CURRENT_WARNING,
                   FLAG_DISCHARGE_OVER_CURRENT_WARNING, FLAG_CURRENT_FAULT, sample);
}

void rack_derive_soc(struct sample *sample)
{
    int32_t remaining = sample->readings[READING_REMAINING_AH];
    int32_t full = sample->readings[READING_FULL_AH];
    int32_t *soc = &sample->readings[READING_SOC_PCT];

    *soc = VALUE_UNKNOWN;
    if (value_known(remaining) && value_known(full) && full > 0)
        *soc = divide_rounded(INT64_C(1000) * MIN(remaining, full), full) * (PERCENT / 10);
}

int32_t rack_probe_from_end(const struct sample *sample, size_t place)
{
    const struct value_list *temps = &sample->lists[LIST_TEMPS_C];

    return temps->count >= CELL_PROBES + 2 ? temps->values[temps->count - place] : VALUE_ABSENT;
}

void rack_read_balancing(struct span bits, struct sample *sample)
{
    size_t cells = sample->lists[LIST_CELLS_V].count;

    fields_read_cells(bits, cells > 0 ? MIN(cells, BALANCED_CELLS) : BALANCED_CELLS,
                      &sample->balancing);
}

static struct span reply_to(const struct rack *rack, int command)
{
    return has_step(rack->dialect, command) ? poller_reply(&rack->poller, command)
                                            : (struct span){0};
}

static bool mentions(struct span text, const char *word)
{
    char copy[MAKER_SIZE + 1];

    snprintf(copy, sizeof copy, "%.*s", (int)text.size, (const char *)text.data);
    return strcasestr(copy, word) != NULL;
}

static enum builder maker_of(const struct dialect *dialect, struct span name)
{
    if (mentions(name, "pace"))
        return MAKER_PACE;
    return dialect->maker && mentions(name, dialect->maker) ? MAKER_GENUINE : MAKER_UNKNOWN;
}

static void identify(const struct rack *rack, struct span maker)
{
    struct driver_host *host = rack->poller.host;

    while (maker.size > 0 && maker.data[maker.size - 1] == '-')
        maker.size--;
    fields_identify(host, "maker", maker);
    fields_identify(host, "model", span_part(reply_to(rack, RACK_MAKER), 0, MODEL_SIZE));
    fields_identify(host, "firmware", span_part(reply_to(rack, RACK_FIRMWARE), 0, FIRMWARE_SIZE));
}

/* The cells are in mV with every maker, so they show whether the rest is in this maker's units. */
static void check_scales(struct driver_host *host, struct sample *sample)
{
    static const enum reading scaled[] = {READING_PACK_V,    READING_TERMINAL_V,
                                          READING_CURRENT_A, READING_REMAINING_AH,
                                          READING_FULL_AH,   READING_DESIGN_AH};
    const struct value_list *cells = &sample->lists[LIST_CELLS_V];
    double pack = value_to_double(sample->readings[READING_PACK_V], 0), sum = 0;

    for (size_t i = 0; i < cells->count; i++)
        sum += value_to_double(cells->values[i], 0);
    if (!(pack > 0 && sum > 0))
        return;
    if (fabs(fmax(pack / sum, sum / pack) - 10) > 0.5) {
        driver_end_notice(host, "other_units");
        return;
    }
    for (size_t i = 0; i < COUNT(scaled); i++)
        sample->readings[scaled[i]] = MIN(sample->readings[scaled[i]], VALUE_UNKNOWN);
    driver_notice(host, SEVERITY_WARNING, "other_units",
                  "The pack's voltage differs tenfold from the sum of its cells, so the board "
                  "counts in other units. Its voltage, current and capacities are not shown.");
}

static void publish(void *state)
{
    struct rack *rack = state;
    struct record values = record_at(reply_to(rack, RACK_VALUES), RACK_VALUES);
    struct record alarms = record_at(reply_to(rack, RACK_ALARMS), RACK_ALARMS);
    struct rack_replies replies = {values.tail, alarms.tail, reply_to(rack, RACK_LIMITS),
                                   span_part(reply_to(rack, RACK_MAKER), MAKER_AT, MAKER_SIZE)};
    const struct record *counted = values.cell_count > 0 ? &values : &alarms;
    struct sample sample;

    if (rack->pack == 0 || rack->poller.host->mode == DRIVER_OFFLINE)
        identify(rack, replies.maker);
    if (replies.maker.size > 0)
        rack->clone.maker = maker_of(rack->dialect, replies.maker);
    if (counted->cell_count == 0)
        return;

    sample_clear(&sample);
    fields_read_list(values.cells, counted->cell_count, &(struct coding)CELL_MILLIVOLTS(U16_BE),
                     &sample.lists[LIST_CELLS_V]);
    fields_read_list(values.probes, counted->probe_count,
                     &(struct coding)DECIKELVINS(rack->dialect->zero_celsius),
                     &sample.lists[LIST_TEMPS_C]);
    for (size_t i = 0; i < alarms.cell_count; i++)
        rack_read_code(alarms.cells, i, FLAG_CELL_UNDER_VOLTAGE_WARNING,
                       FLAG_CELL_OVER_VOLTAGE_WARNING, FLAG_CELL_FAULT, &sample);
    for (size_t i = 0; i < alarms.probe_count; i++)
        rack_read_code(alarms.probes, i, FLAG_UNDER_TEMPERATURE_WARNING,
                       FLAG_OVER_TEMPERATURE_WARNING, FLAG_TEMP_SENSOR_FAULT, &sample);
    rack->dialect->read(&replies, &sample);
    if (rack->dialect->adapt)
        rack->dialect->adapt(&rack->clone, &replies, &sample);
    check_scales(rack->poller.host, &sample);
    rack->poller.host->sample(rack->poller.host, &sample);
}

const struct option_spec rack_options[] = {RACK_OPTIONS, {0}};

void rack_restart(void *state, int64_t now)
{
    struct rack *rack = state;

    poller_restart(state, now);
    rack->clone = (struct rack_clone){rack->clone.host, rack->clone.capacity_unit};
}

void *rack_create(const struct dialect *dialect, const struct options *options,
                  struct driver_host *host, struct error *error)
{
    int address = host->mode == DRIVER_OFFLINE ? ANY_ADDRESS : dialect->usual_address;
    static const char *const units[] = {"auto", "1mAh", "10mAh", NULL};
    static const int unit_sizes[] = {0, 1, 10};
    int pack = 0, unit = 0;

    if (!options_integer(options, "address", 0, dialect->address_max, &address, error) ||
        !options_integer(options, "pack", 1, PACK_MAX, &pack, error) ||
        !options_choice(options, "capacity_unit", units, &unit, error))
        return NULL;

    struct rack *rack = xcalloc(1, sizeof *rack);

    rack->dialect = dialect;
    rack->address = address;
    rack->pack = pack;
    rack->clone = (struct rack_clone){host, unit_sizes[unit]};
    rack->protocol = (struct protocol){
        .steps = dialect->steps,
        .step_count = dialect->step_count,
        .pause = 50, /* packs lock up when rushed */
        .timeout = 700,
        .tries = 2,
        .listen_first = 2 * SECOND, /* the socket is often an inverter's too */
        .scan = ascii_scan,
        .encode = encode,
        .take = take,
        .publish = publish,
    };
    poller_init(&rack->poller, &rack->protocol, host);
    return rack;
}
