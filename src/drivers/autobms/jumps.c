#include "drivers/autobms/jumps.h"

#include <stdlib.h>

/*
 * A lost digit takes at least nine tenths off most values. These are below that and above what a
 * load step does. Current is not watched at all, since a pulse of one frame may well be real.
 */
enum {
    CELL_JUMP_MV = 1000,
    TEMP_JUMP_MC = 10000,
    MILLIPERCENT_JUMP = 10000,
    FOUR_DIGITS = 1000,
    USUAL_CELL_MV = 3700,
};

struct frames {
    const struct autobms_frame *before, *frame;
};

struct findings {
    bool jumps, refuted;
};

static void watch(struct findings *findings, int64_t before, int64_t value, int64_t after,
                  int64_t largest_step)
{
    if (llabs(value - before) <= largest_step)
        return;
    findings->jumps = true;
    findings->refuted |= llabs(after - before) < llabs(after - value);
}

/* A flag that was up already says nothing about a new jump: it may be about another cell. */
static bool just_raised(const struct frames *frames, enum flag flag)
{
    return set_has(&frames->frame->flags, flag) && !set_has(&frames->before->flags, flag);
}

static bool cell_is_flagged(const struct frames *frames, size_t cell)
{
    int32_t before = frames->before->cells[cell];
    const struct autobms_frame *frame = frames->frame;
    bool rose = frame->cells[cell] > before;
    enum flag flag = rose ? FLAG_CELL_OVER_VOLTAGE : FLAG_CELL_UNDER_VOLTAGE;
    bool was_the_cause =
        rose ? before > frame->params[AUTOBMS_CELL_MAX] : before < frame->params[AUTOBMS_CELL_MIN];

    return just_raised(frames, flag) || (was_the_cause && set_has(&frame->flags, flag));
}

static bool temp_is_flagged(const struct frames *frames, size_t probe)
{
    if (frames->frame->temps[probe] > frames->before->temps[probe])
        return set_has(&frames->frame->flags, FLAG_OVER_TEMPERATURE) ||
               just_raised(frames, FLAG_CHARGE_TOO_HOT);
    return just_raised(frames, FLAG_UNDER_TEMPERATURE) || just_raised(frames, FLAG_CHARGE_TOO_COLD);
}

/* Whether the frame's own values are past the limit that the flag stands for. */
static bool shows_cause(const struct autobms_frame *frame, enum flag flag)
{
    static const struct cause {
        enum flag flag;
        int limit;
        bool of_cells, upper;
    } causes[] = {
        {FLAG_CELL_OVER_VOLTAGE, AUTOBMS_CELL_MAX, .of_cells = true, .upper = true},
        {FLAG_CELL_UNDER_VOLTAGE, AUTOBMS_CELL_MIN, .of_cells = true},
        {FLAG_OVER_TEMPERATURE, AUTOBMS_TEMP_MAX, .upper = true},
        {FLAG_UNDER_TEMPERATURE, AUTOBMS_TEMP_MIN},
        {FLAG_CHARGE_TOO_HOT, AUTOBMS_CHARGE_TEMP_MAX, .upper = true},
        {FLAG_CHARGE_TOO_COLD, AUTOBMS_CHARGE_TEMP_MIN},
    };

    for (const struct cause *cause = causes; cause < causes + COUNT(causes); cause++) {
        const int32_t *values = cause->of_cells ? frame->cells : frame->temps;
        size_t count = cause->of_cells ? autobms_frame_cells(frame) : AUTOBMS_TEMPS;
        int32_t limit = frame->params[cause->limit];

        for (size_t i = 0; cause->flag == flag && i < count; i++)
            if (value_known(values[i]) && (cause->upper ? values[i] > limit : values[i] < limit))
                return true;
    }
    return false;
}

static bool output_has_turned(const struct frames *frames)
{
    int32_t was = frames->before->output_on, is = frames->frame->output_on;

    return value_known(was) && value_known(is) && was != is;
}

/* One bit makes a flag, so a change in one is believed at once only if another element agrees. */
static bool flag_is_borne_out(const struct frames *frames, enum flag flag)
{
    const struct autobms_frame *before = frames->before, *frame = frames->frame;

    if (output_has_turned(frames))
        return true;
    return set_has(&frame->flags, flag) ? shows_cause(frame, flag)
                                        : shows_cause(before, flag) && !shows_cause(frame, flag);
}

static void watch_switches(struct findings *findings, const struct frames *frames,
                           const struct autobms_frame *after)
{
    const struct autobms_frame *before = frames->before, *frame = frames->frame;
    bool flags_changed = false;

    for (enum flag flag = 0; flag < FLAG_COUNT; flag++) {
        bool was = set_has(&before->flags, flag), is = set_has(&frame->flags, flag);

        flags_changed |= was != is;
        if (was != is && !flag_is_borne_out(frames, flag))
            watch(findings, was, is, set_has(&after->flags, flag), 0);
    }
    if (!flags_changed && output_has_turned(frames))
        watch(findings, before->output_on, frame->output_on, after->output_on, 0);
}

static struct findings examine(const struct autobms_frame *before,
                               const struct autobms_frame *frame, const struct autobms_frame *after)
{
    const struct frames frames = {before, frame};
    size_t cells = autobms_frame_cells(frame);
    struct findings findings = {0};

    watch(&findings, autobms_frame_cells(before), cells, autobms_frame_cells(after), 0);
    for (size_t i = 0; i < cells; i++)
        if (!cell_is_flagged(&frames, i))
            watch(&findings, before->cells[i], frame->cells[i], after->cells[i], CELL_JUMP_MV);
    for (size_t i = 0; i < AUTOBMS_TEMPS; i++)
        if (!temp_is_flagged(&frames, i))
            watch(&findings, before->temps[i], frame->temps[i], after->temps[i], TEMP_JUMP_MC);
    watch(&findings, before->soc, frame->soc, after->soc, MILLIPERCENT_JUMP);
    watch(&findings, before->soh, frame->soh, after->soh, MILLIPERCENT_JUMP);
    watch_switches(&findings, &frames, after);
    return findings;
}

bool autobms_jumps(const struct autobms_frame *before, const struct autobms_frame *frame)
{
    return examine(before, frame, frame).jumps;
}

bool autobms_jump_refuted(const struct autobms_frame *before, const struct autobms_frame *frame,
                          const struct autobms_frame *after)
{
    return examine(before, frame, after).refuted;
}

struct autobms_frame autobms_expected(const struct autobms_frame *first)
{
    struct autobms_frame expected = *first;

    expected.flags = (struct set){SET_KNOWN};
    for (size_t i = 0; i < AUTOBMS_CELLS; i++)
        if (expected.cells[i] < FOUR_DIGITS)
            expected.cells[i] = USUAL_CELL_MV;
    return expected;
}
