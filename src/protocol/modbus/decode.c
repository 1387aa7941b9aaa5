#include "protocol/modbus/decode.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/buffer.h"
#include "core/memory.h"
#include "protocol/map_file.h"

enum {
    DOUBTS_MAX = 3
};

void decoder_open(struct register_decoder *decoder, const struct dialect *dialect,
                  struct driver_host *host)
{
    *decoder = (struct register_decoder){host};
    decoder->fitted = xcalloc(dialect->entry_count, sizeof *decoder->fitted);
    image_open(&decoder->image, dialect);
}

void decoder_close(struct register_decoder *decoder)
{
    image_close(&decoder->image);
    free(decoder->fitted);
}

void decoder_forget(struct register_decoder *decoder)
{
    image_clear(&decoder->image);
    memset(decoder->fitted, 0, decoder->image.dialect->entry_count * sizeof *decoder->fitted);
    decoder->recognised = false;
    decoder->doubts = 0;
}

static bool is_code(const struct map_entry *entry, struct raw_code code, uint32_t bits)
{
    return code.given && bits == low_bits(code.bits, entry->source.bit_count);
}

/* NaN if it is not current. */
static double other_number(const struct register_image *image, const struct map_entry *entry)
{
    uint32_t bits;

    return image_get(image, &entry->other, 0, &bits) ? source_number(&entry->other, bits) : NAN;
}

static bool is_placeholder(const struct map_entry *entry, uint32_t bits)
{
    const struct register_source *source = &entry->source;
    bool all_ones = source->kind == REGISTER_UNSIGNED && source->bit_count >= 16 &&
                    bits == low_bits(UINT32_MAX, source->bit_count);

    return is_code(entry, entry->invalid, bits) || (all_ones && entry->kind == MAP_ENTRY_READING);
}

/* NaN if it is not current, or is a placeholder. */
static double raw_number(const struct register_image *image, const struct map_entry *entry,
                         size_t index)
{
    uint32_t bits;

    if (!image_get(image, &entry->source, index, &bits) || is_placeholder(entry, bits))
        return NAN;
    return source_number(&entry->source, bits);
}

static bool is_within(const struct map_entry *entry, double number)
{
    double slack = fabs(entry->scale.factor) * 1e-6;

    return number >= entry->min - slack && number <= entry->max + slack;
}

static bool is_current(const struct register_image *image, const struct register_source *source)
{
    uint32_t bits;

    for (size_t i = 0; i < source->count; i++)
        if (!image_get(image, source, i, &bits))
            return false;
    return true;
}

/* Of a current source: its text up to a NUL, or its numbers with dots between them. */
static void put_text(const struct register_image *image, const struct register_source *source,
                     struct buffer *text)
{
    uint32_t bits;

    for (size_t i = 0; i < source->count && image_get(image, source, i, &bits); i++) {
        if (source->kind != REGISTER_TEXT)
            buffer_printf(text, "%s%.10g", i > 0 ? "." : "", source_number(source, bits));
        else if (bits == 0)
            break;
        else if (bits != ' ' || text->length > 0)
            buffer_putc(text, (char)bits);
    }
}

/* Signatures. */

static bool has_prefix(const struct register_image *image, const struct map_entry *entry,
                       struct error *why)
{
    struct buffer text = {0};
    size_t length = strlen(entry->prefix);

    put_text(image, &entry->source, &text);

    bool holds =
        text.length >= length && (length == 0 || !memcmp(text.data, entry->prefix, length));
    buffer_free(&text);
    return holds || fail(why, ERROR_INPUT, "the text in %s does not start with \"%s\"",
                         register_range_name(entry->source.range).text, entry->prefix);
}

/* One cell in trouble must not make the board a stranger, so it is enough that most are in range.
 */
static bool has_numbers(const struct register_image *image, const struct map_entry *entry,
                        struct error *why)
{
    size_t inside = 0;
    double sum = 0, odd = NAN;

    for (size_t i = 0; i < entry->source.count; i++) {
        double number = scale_apply(entry->scale, raw_number(image, entry, i));

        if (isnan(number) || is_within(entry, number))
            inside++;
        else if (isnan(odd))
            odd = number;
        sum += isnan(number) ? 0 : number;
    }
    if (2 * inside <= entry->source.count)
        return fail(why, ERROR_INPUT, "%.10g in %s is %s %g", odd,
                    register_range_name(entry->source.range).text,
                    odd < entry->min ? "below" : "above",
                    odd < entry->min ? entry->min : entry->max);

    double total = entry->other.count > 0 ? other_number(image, entry) : sum;
    return fabs(sum - total) <= fabs(total) * entry->within_pct / 100 ||
           fail(why, ERROR_INPUT, "%s add up to %.10g, but %s is %.10g",
                register_range_name(entry->source.range).text, sum,
                register_range_name(entry->other.range).text, total);
}

struct signature_tally signatures_check(const struct register_image *image)
{
    struct signature_tally tally = {0};
    struct error later;

    for (size_t i = 0; i < image->dialect->entry_count; i++) {
        const struct map_entry *entry = &image->dialect->entries[i];

        if (entry->kind != MAP_ENTRY_SIGNATURE || image_lacks(image, &entry->source))
            continue;
        if (!is_current(image, &entry->source) || !is_current(image, &entry->other))
            tally.unheard++;
        else if ((entry->prefix ? has_prefix : has_numbers)(image, entry,
                                                            tally.failed ? &later : &tally.why))
            tally.held++;
        else
            tally.failed++;
    }
    return tally;
}

/*
 * It takes every signature to recognise a board, and most of them to lose it again: a battery that
 * fails one may be the battery that needs watching.
 */
static bool judge(struct register_decoder *decoder, const struct signature_tally *tally,
                  bool lenient)
{
    if (!decoder->recognised) {
        decoder->recognised = tally->failed + tally->unheard == 0;
        return decoder->recognised ||
               (lenient && tally->failed == 0 && tally->held >= tally->unheard);
    }
    if (tally->failed <= tally->held + tally->unheard) {
        decoder->doubts = 0;
        return true;
    }
    if (++decoder->doubts == DOUBTS_MAX)
        decoder_forget(decoder);
    return false;
}

/* Samples. */

/* A value that has once been in use stays in the list, so that a cell which drops to 0 V shows. */
static size_t count_fitted(const struct register_image *image, const struct map_entry *entry,
                           size_t before)
{
    double stated = entry->other.count > 0 ? other_number(image, entry) : NAN;
    size_t count = entry->source.count;
    uint32_t bits;

    if (stated >= entry->least)
        return MIN(count, (size_t)stated);
    if (!entry->unused.given)
        return entry->other.count > 0 ? before : count;

    bool has_begun = image_get(image, &entry->source, 0, &bits);
    for (; count > MAX(before, (size_t)entry->least); count--)
        if (image_get(image, &entry->source, count - 1, &bits)
                ? !is_code(entry, entry->unused, bits)
                : has_begun && before == 0)
            break;
    return count;
}

static void put_reading(const struct register_image *image, const struct map_entry *entry,
                        size_t *fitted, struct sample *sample)
{
    struct map_target target = entry->target;
    bool is_list = target.kind == MAP_LIST;
    double divisor = !is_list && entry->other.count > 0 ? other_number(image, entry) : 1;

    *fitted = is_list ? count_fitted(image, entry, *fitted) : 1;
    for (size_t i = 0; i < *fitted; i++, target.number++) {
        double raw = divisor != 0 ? raw_number(image, entry, i) / divisor : NAN;
        double number = scale_apply(entry->scale, raw);

        map_target_put(target, map_target_value(target, is_within(entry, number) ? number : NAN),
                       sample);
    }
}

/* Of a current source, whose numbers count as one string of bits. */
static uint32_t bit_at(const struct register_image *image, const struct register_source *source,
                       size_t bit)
{
    uint32_t bits = 0;

    image_get(image, source, bit / source->width, &bits);
    return bits >> bit % source->width & 1;
}

static void put_flags(const struct register_image *image, const struct map_entry *entry,
                      struct set *flags)
{
    size_t step = (size_t)MAX(entry->code_bits, 1);

    flags->presence = SET_KNOWN;
    for (size_t bit = 0; bit + step <= entry->source.count * entry->source.width; bit += step) {
        uint32_t code = 0;

        for (size_t i = 0; i < step; i++)
            code |= bit_at(image, &entry->source, bit + i) << i;

        int flag = entry->code_bits ? entry->flags[code] : code ? entry->flags[bit] : MAP_NO_FLAG;
        if (flag != MAP_NO_FLAG)
            set_put(flags, (size_t)flag, true);
    }
}

static void put_balancing(const struct register_image *image, const struct register_source *source,
                          struct set *cells)
{
    *cells = (struct set){SET_UNKNOWN};
    if (is_current(image, source))
        for (size_t bit = 0; bit < source->count * source->width; bit++)
            set_put(cells, bit, bit_at(image, source, bit));
}

/* Rounding alone can set coarse cells a step apart, so the spread is the least that it can be. */
static void put_spread(const struct dialect *dialect, struct sample *sample)
{
    const struct value_list *cells = &sample->lists[LIST_CELLS_V];
    struct map_target spread = {MAP_READING, READING_CELL_SPREAD_MV};
    size_t lowest, highest;

    if (dialect->cell_step_v > 0 && list_extremes(cells, &lowest, &highest)) {
        double apart = cells->values[highest] - cells->values[lowest];

        map_target_put(
            spread,
            map_target_value(spread, fmax(apart - dialect->cell_step_v * VOLT, 0) / MILLIVOLT),
            sample);
    }
}

static void put_sample(const struct register_decoder *decoder, struct sample *sample)
{
    const struct register_image *image = &decoder->image;
    bool flags_missing = false;

    sample_clear(sample);
    for (size_t i = 0; i < image->dialect->entry_count; i++) {
        const struct map_entry *entry = &image->dialect->entries[i];

        if (entry->kind == MAP_ENTRY_SECRET || image_lacks(image, &entry->source))
            continue;
        if (entry->kind == MAP_ENTRY_READING)
            put_reading(image, entry, &decoder->fitted[i], sample);
        else if (entry->kind == MAP_ENTRY_BALANCING)
            put_balancing(image, &entry->source, &sample->balancing);
        else if (entry->kind == MAP_ENTRY_FLAGS && is_current(image, &entry->source))
            put_flags(image, entry, &sample->flags);
        else if (entry->kind == MAP_ENTRY_FLAGS)
            flags_missing = true;
    }
    put_spread(image->dialect, sample);

    /* An alarm that was heard is shown, but a register that was not heard is no all-clear. */
    if (flags_missing && set_is_empty(&sample->flags))
        sample->flags.presence = SET_UNKNOWN;
}

void decoder_identify(struct register_decoder *decoder)
{
    const struct register_image *image = &decoder->image;

    for (size_t i = 0; i < image->dialect->entry_count && decoder->recognised; i++) {
        const struct map_entry *entry = &image->dialect->entries[i];
        struct buffer text = {0};

        if (entry->kind == MAP_ENTRY_IDENTITY && image_has_news(image, entry->source.range, true) &&
            is_current(image, &entry->source)) {
            put_text(image, &entry->source, &text);
            fields_identify(decoder->host, entry->section->name,
                            (struct span){(const uint8_t *)text.data, text.length});
        }
        buffer_free(&text);
    }
}

bool decoder_publish(struct register_decoder *decoder, bool lenient, struct error *why)
{
    struct signature_tally tally = signatures_check(&decoder->image);
    bool was_recognised = decoder->recognised, fits = judge(decoder, &tally, lenient);
    struct driver_host *host = decoder->host;
    const char *dialect = decoder->image.dialect->name;
    struct sample sample;

    *why = tally.why;
    if (fits) {
        if (decoder->recognised && !was_recognised && *dialect)
            host->identity(host, "dialect", dialect, strlen(dialect));
        driver_end_notice(host, "wrong_map");
        decoder_identify(decoder);
        put_sample(decoder, &sample);
        host->sample(host, &sample);
    }
    image_end_round(&decoder->image, decoder->recognised);
    return fits;
}

void decoder_report_misfit(struct driver_host *host, const struct error *why)
{
    driver_notice(host, SEVERITY_WARNING, "wrong_map",
                  "The board answers, but not as the map expects, so nothing is shown: %s. Check "
                  "the driver, and the protocol that the board's port is set to.",
                  why->message);
}
