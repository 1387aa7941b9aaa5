#include "sim/faults.h"

#include "core/buffer.h"
#include "core/names.h"

enum {
    NOISE_MAX = 8,
    STRIKE_ONE_IN = 4,
    /* J1939's proprietary range at the lowest priority, which no emulated board uses. */
    STRANGER_ID = 0x1CFF0000,
};

const struct option_spec fault_specs[] = {
    [FAULT_NOISE] = {"noise", NULL, "random bytes, or a stranger's CAN frame, before each frame"},
    [FAULT_CUT] = {"cut", NULL, "one frame in four loses its end"},
    [FAULT_FLIP] = {"flip", NULL, "one frame in four has a wrong bit; not on CAN"},
    [FAULT_SILENCE] = {"silence", NULL, "the board listens, but nothing that it sends arrives"},
    [FAULT_ECHO] = {"echo", NULL, "what the host sends comes back to it"},
    [FAULT_IGNORE_WRITE] = {"ignore-write", NULL, "writes are acknowledged, but not applied"},
    [FAULT_COUNT] = {0},
};

bool fault_find(const char *name, enum fault *fault, struct error *error)
{
    struct spelling spelling = {.typed = name};

    for (*fault = 0; *fault < FAULT_COUNT; ++*fault) {
        if (name_equals(name, fault_specs[*fault].name))
            return true;
        spelling_offer(&spelling, fault_specs[*fault].name);
    }
    spelling_report(&spelling, "fault", error);
    return false;
}

static size_t make_noise(struct faults *faults, uint8_t noise[NOISE_MAX])
{
    size_t size = (size_t)random_between(&faults->random, 1, NOISE_MAX);

    for (size_t i = 0; i < size; i++)
        noise[i] = (uint8_t)random_next(&faults->random);
    return size;
}

static bool strikes(struct faults *faults, enum fault fault)
{
    bool struck = faults->on[fault] && random_between(&faults->random, 1, STRIKE_ONE_IN) == 1;

    faults->damaged += struck;
    return struck;
}

/* A cut takes half or more, so that a line loses more than an ending which it could do without. */
static size_t size_after_cut(struct faults *faults, size_t size)
{
    if (size < 2 || !strikes(faults, FAULT_CUT))
        return size;
    return (size_t)random_between(&faults->random, 1, (int64_t)size / 2);
}

void faults_send_bytes(struct faults *faults, struct port *port, const void *bytes, size_t size)
{
    struct buffer sent = {0};
    uint8_t noise[NOISE_MAX];

    if (faults->on[FAULT_SILENCE] || size == 0)
        return;
    if (faults->on[FAULT_NOISE])
        buffer_append(&sent, noise, make_noise(faults, noise));
    buffer_append(&sent, bytes, size_after_cut(faults, size));
    if (strikes(faults, FAULT_FLIP)) {
        uint64_t bit = random_next(&faults->random) % (8 * sent.length);

        ((uint8_t *)sent.data)[bit / 8] ^= (uint8_t)(1 << bit % 8);
    }
    port_send_bytes(port, sent.data, sent.length);
    buffer_free(&sent);
}

void faults_send_frame(struct faults *faults, struct port *port, const struct can_message *frame)
{
    struct can_message sent = *frame;

    if (faults->on[FAULT_SILENCE])
        return;
    if (faults->on[FAULT_NOISE]) {
        struct can_message noise = {.extended = true};

        noise.id = STRANGER_ID | (uint16_t)random_next(&faults->random);
        noise.length = (uint8_t)make_noise(faults, noise.data);
        port_send_frame(port, &noise);
        faults->frames_sent++;
    }
    sent.length = (uint8_t)size_after_cut(faults, frame->length);
    port_send_frame(port, &sent);
    faults->frames_sent++;
}
