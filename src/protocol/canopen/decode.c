#include "protocol/canopen/decode.h"

#include <math.h>
#include <string.h>

#include "core/buffer.h"
#include "core/units.h"

static const struct slot *slot_at(const struct object_decoder *decoder,
                                  const struct objects *source, size_t i)
{
    return dictionary_find(decoder->dictionary, source->index, source->sub + i);
}

static double number_in(const struct slot *slot, enum object_type type, enum use use)
{
    return slot->fresh & use ? object_number(type, slot->data, slot->size) : NAN;
}

static uint32_t bits_in(const struct slot *slot, enum object_type type)
{
    return object_bits(slot->data, MIN(slot->size, object_width(type)));
}

/* True only the first time for each entry, since the raw values in the message keep changing. */
static bool first_notice(const struct object_decoder *decoder, const struct profile_entry *entry)
{
    bool *noticed = &decoder->noticed[entry - decoder->profile->entries];
    bool first = !*noticed;

    *noticed = true;
    return first;
}

static bool is_absent(const struct object_decoder *decoder, const struct profile_entry *entry,
                      const struct slot *slot)
{
    if (slot->missing && !entry->optional && first_notice(decoder, entry))
        driver_notice(decoder->host, SEVERITY_WARNING, "missing_object",
                      "The board does not give object %s, which the profile has for %s.",
                      object_name(slot->index, slot->sub).text,
                      entry->kind == ENTRY_FLAGS ? "flags" : entry->name);
    return slot->missing || (entry->optional && !slot->ever_answered);
}

static void describe_misfit(const struct profile_entry *entry, const struct slot *slot, double raw,
                            bool blame_scale, struct error *error)
{
    const struct scaling *scaling = &entry->scaling;
    const char *unit = unit_of_name(entry->name), *space = *unit ? " " : "";
    double fitting = blame_scale ? scaling_that_fits(scaling, raw, entry->min, entry->max) : 0;
    struct buffer text = {0};

    buffer_printf(&text,
                  "%s: object %s reads %.10g, which the profile's scale of %g makes %g%s%s, "
                  "outside %g to %g%s%s",
                  entry->name, object_name(slot->index, slot->sub).text, raw, scaling->scale,
                  raw * scaling->scale + scaling->offset, space, unit, entry->min, entry->max,
                  space, unit);
    if (fitting != 0)
        buffer_printf(&text, "; scale = %g would fit", fitting);
    error_set(error, ERROR_BUSY, "%s", text.data);
    buffer_free(&text);
}

static bool is_placeholder(const struct profile_entry *entry, const struct slot *slot)
{
    uint8_t invalid[sizeof entry->invalid];
    size_t width = MIN(slot->size, object_width(entry->source.type));

    object_put_bits(invalid, sizeof invalid, entry->invalid);
    return entry->has_invalid && memcmp(slot->data, invalid, width) == 0;
}

/* 1, -1 or 0; NaN if the board does not say. */
static double sign_of(const struct object_decoder *decoder, const struct direction *direction)
{
    if (direction->source.count == 0)
        return 1;

    double code = number_in(slot_at(decoder, &direction->source, 0), TYPE_U8, USE_SAMPLE);
    if (code == direction->charging)
        return 1;
    if (code == direction->discharging)
        return -1;
    return code == direction->idle ? 0 : NAN;
}

/* What the objects of one reading say about its scale. */
struct scale_check {
    size_t plausible;
    const struct slot *odd; /* the first that is not */
    double odd_raw;
    bool dropped;
};

/*
 * A value beyond its range is unknown. One that is merely too near zero is kept, because a cell
 * that has collapsed or reversed reads like that.
 */
static double read_value(const struct profile_entry *entry, const struct slot *slot,
                         struct scale_check *check)
{
    double raw = number_in(slot, entry->source.type, USE_SAMPLE);
    double value = raw * entry->scaling.scale + entry->scaling.offset;
    double slack = fabs(entry->scaling.scale) * 1e-6;

    if (isnan(raw) || is_placeholder(entry, slot))
        return NAN;
    if (entry->bit != NO_BIT)
        return bits_in(slot, entry->source.type) >> entry->bit & 1;
    if (value >= entry->min - slack && value <= entry->max + slack) {
        check->plausible += raw != 0;
        return value;
    }

    bool kept = value >= entry->lowest_shown && value < entry->min;
    bool says_nothing = raw == 0 || raw == UINT16_MAX || raw == UINT32_MAX;
    if (!says_nothing && (!check->odd || (!kept && !check->dropped))) {
        check->odd = slot;
        check->odd_raw = raw;
        check->dropped = !kept;
    }
    return kept ? value : NAN;
}

/* True if the reading looks wrong. */
static bool report_scale(const struct object_decoder *decoder, const struct profile_entry *entry,
                         const struct scale_check *check)
{
    struct error misfit;

    if (check->dropped)
        decoder->host->reject(decoder->host, REJECT_IMPLAUSIBLE);
    if (!check->odd || (check->plausible > 0 && !check->dropped))
        return false;
    if (first_notice(decoder, entry)) {
        describe_misfit(entry, check->odd, check->odd_raw, check->plausible == 0, &misfit);
        driver_notice(decoder->host, SEVERITY_WARNING, "implausible_reading", "%s.",
                      misfit.message);
    }
    return true;
}

/* All of a list, unless the board says that fewer are in use. */
static size_t count_fitted(const struct object_decoder *decoder, const struct profile_entry *entry)
{
    double count = entry->fitted.count > 0
                       ? number_in(slot_at(decoder, &entry->fitted, 0), TYPE_U16, USE_IDENTITY)
                       : NAN;

    return count >= 1 ? MIN((size_t)count, entry->source.count) : entry->source.count;
}

/* True if it looks wrong. Once all its objects read well, it is reported anew the next time. */
static bool put_reading(const struct object_decoder *decoder, const struct profile_entry *entry,
                        struct sample *sample)
{
    struct channel channel = entry->channel;
    bool is_switch = channel.number == 0 && reading_info[channel.id].is_switch;
    double sign = sign_of(decoder, &entry->direction);
    size_t count = count_fitted(decoder, entry);
    struct scale_check check = {0};

    for (size_t i = 0; i < count; i++, channel.number++) {
        const struct slot *slot = slot_at(decoder, &entry->source, i);

        if (is_absent(decoder, entry, slot))
            continue;

        int32_t value =
            value_from_double(sign * read_value(entry, slot, &check), channel_decimals(channel));
        channel_put(sample, channel, is_switch && value_known(value) ? value != 0 : value);
    }
    if (check.plausible == count)
        decoder->noticed[entry - decoder->profile->entries] = false;
    return report_scale(decoder, entry, &check);
}

/* Whether the object was read. If it should have been, `incomplete` is set. */
static bool read_register(const struct object_decoder *decoder, const struct profile_entry *entry,
                          size_t i, uint32_t *bits, bool *incomplete)
{
    const struct slot *slot = slot_at(decoder, &entry->source, i);

    if (is_absent(decoder, entry, slot))
        return false;
    *bits = bits_in(slot, entry->source.type);
    *incomplete |= !(slot->fresh & USE_SAMPLE);
    return slot->fresh & USE_SAMPLE;
}

static void put_flags(const struct object_decoder *decoder, const struct profile_entry *entry,
                      struct set *flags, bool *incomplete)
{
    uint32_t bits;

    if (!read_register(decoder, entry, 0, &bits, incomplete))
        return;
    if (entry->bit != NO_BIT && bits != UINT32_C(1) << entry->bit)
        bits &= ~(UINT32_C(1) << entry->bit);
    flags->presence = SET_KNOWN;
    for (int bit = 0; bit < REGISTER_BITS; bit++)
        if (bits >> bit & 1 && entry->flags[bit] != MAP_NO_FLAG)
            set_put(flags, entry->flags[bit], true);
}

static void put_balancing(const struct object_decoder *decoder, const struct profile_entry *entry,
                          struct set *cells)
{
    size_t width = 8 * object_width(entry->source.type);
    bool incomplete = false;
    uint32_t bits;

    for (size_t i = 0; i < entry->source.count; i++)
        if (read_register(decoder, entry, i, &bits, &incomplete))
            for (size_t bit = 0; bit < width; bit++)
                set_put(cells, i * width + bit, bits >> bit & 1);
    if (incomplete)
        *cells = (struct set){SET_UNKNOWN};
}

void decode_sample(const struct object_decoder *decoder, struct sample *sample)
{
    bool flags_incomplete = false, implausible = false;

    sample_clear(sample);
    for (size_t i = 0; i < decoder->profile->entry_count; i++) {
        const struct profile_entry *entry = &decoder->profile->entries[i];

        if (entry->kind == ENTRY_READING)
            implausible |= put_reading(decoder, entry, sample);
        else if (entry->kind == ENTRY_FLAGS)
            put_flags(decoder, entry, &sample->flags, &flags_incomplete);
        else if (entry->kind == ENTRY_BALANCING)
            put_balancing(decoder, entry, &sample->balancing);
    }

    if (!implausible)
        driver_end_notice(decoder->host, "implausible_reading");

    /* An alarm that was heard is shown, but a register that was not heard is no all-clear. */
    if (flags_incomplete && set_is_empty(&sample->flags))
        sample->flags.presence = SET_UNKNOWN;
}

bool decode_params(const struct object_decoder *decoder, struct param_set *set, struct error *doubt)
{
    const struct profile *profile = decoder->profile;
    bool in_range = true;

    param_set_clear(set);
    for (size_t i = 0; i < profile->entry_count; i++) {
        const struct profile_entry *entry = &profile->entries[i];
        const struct slot *slot = slot_at(decoder, &entry->source, 0);

        if (entry->kind != ENTRY_PARAM || is_absent(decoder, entry, slot))
            continue;

        const struct param *param = &profile->params[entry->param];
        double raw = number_in(slot, entry->source.type, USE_PARAMS);
        int64_t value = profile_param_value(profile, entry, raw);

        set->values[entry->param] = value;
        if (isnan(raw))
            continue;
        if (value >= param->min && value <= param->max) {
            decoder->noticed[i] = false;
            continue;
        }
        in_range = false;
        describe_misfit(entry, slot, raw, true, doubt);
        if (first_notice(decoder, entry))
            driver_notice(decoder->host, SEVERITY_WARNING, "implausible_parameter", "%s.",
                          doubt->message);
    }
    if (in_range)
        driver_end_notice(decoder->host, "implausible_parameter");
    return in_range;
}

/* CiA 418's object 6020:1 has the chemistry in its upper four bits. */
static void name_chemistry(const struct slot *slot, struct buffer *text)
{
    static const char *const names[16] = {
        [1] = "lead-acid", "NiCd", "NiZn",      [5] = "NiFe",
        "silver oxide",    "NiH2", "NiMH",      "alkaline",
        "lithium-ion",     "ZnBr", "metal-air", "LiFeS",
        "sodium beta",
    };

    if (slot->index == 0x6020 && slot->sub == 1 && names[slot->data[0] >> 4])
        buffer_printf(text, " (%s)", names[slot->data[0] >> 4]);
}

/* Texts are joined, since CiA 418 packs four characters into each sub-index. */
static void report_identity(const struct object_decoder *decoder, const struct profile_entry *entry)
{
    struct buffer text = {0};

    for (size_t i = 0; i < entry->source.count; i++) {
        const struct slot *slot = slot_at(decoder, &entry->source, i);
        const char *characters = (const char *)slot->data;

        if (is_absent(decoder, entry, slot) || !(slot->fresh & USE_IDENTITY))
            break;
        if (entry->source.type == TYPE_TEXT)
            buffer_append(&text, characters, strnlen(characters, slot->size));
        else
            buffer_printf(&text, "%s%.10g", i > 0 ? "." : "",
                          number_in(slot, entry->source.type, USE_IDENTITY));
        name_chemistry(slot, &text);
    }
    if (text.length > 0)
        decoder->host->identity(decoder->host, entry->name, text.data, text.length);
    buffer_free(&text);
}

/* Of a board's signatures. */
struct signatures {
    size_t wrong, missing, unread;
};

static void check_signature(const struct object_decoder *decoder, const struct profile_entry *entry,
                            struct signatures *found)
{
    const struct slot *slot = slot_at(decoder, &entry->source, 0);
    double number = number_in(slot, entry->source.type, USE_IDENTITY);

    if (number >= entry->min && number <= entry->max)
        return;
    ++*(slot->missing ? &found->missing : isnan(number) ? &found->unread : &found->wrong);
    if ((slot->missing || !isnan(number)) && first_notice(decoder, entry))
        driver_notice(decoder->host, SEVERITY_WARNING, "wrong_profile",
                      "Object %s is not as the profile's [signature %s] expects: this may be "
                      "another kind of board.",
                      object_name(slot->index, slot->sub).text, entry->name);
}

enum likeness decode_identity(const struct object_decoder *decoder)
{
    struct signatures found = {0};

    for (size_t i = 0; i < decoder->profile->entry_count; i++) {
        const struct profile_entry *entry = &decoder->profile->entries[i];

        if (entry->kind == ENTRY_IDENTITY)
            report_identity(decoder, entry);
        else if (entry->kind == ENTRY_SIGNATURE)
            check_signature(decoder, entry, &found);
    }

    /* A careless firmware may lack one object. */
    if (found.wrong > 0 || found.missing > 1)
        return LIKENESS_OTHER;
    if (found.missing + found.unread > 0)
        return LIKENESS_OPEN;
    driver_end_notice(decoder->host, "wrong_profile");
    return LIKENESS_SAME;
}
