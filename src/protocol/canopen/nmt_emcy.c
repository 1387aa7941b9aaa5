#include "protocol/canopen/nmt_emcy.h"

#include "protocol/canopen/object.h"

enum {
    STATE_BOOTED = 0x00,
    STATE_STOPPED = 0x04,
    STATE_MASK = 0x7f, /* node guarding toggles the top bit */
    BEATS_MISSED_MAX = 3,
    EMERGENCY_SIZE = 8,
};

/* The first that matches counts. */
static const struct {
    uint16_t code, mask;
    const char *meaning;
} emergencies[] = {
    {0x2000, 0xf000, "a current fault"},
    {0x3000, 0xf000, "a voltage fault"},
    {0x4000, 0xf000, "a temperature fault"},
    {0x5010, 0xffff, "a temperature sensor fault"},
    {0x5000, 0xff00, "a hardware fault"},
    {0x6000, 0xf000, "a software fault"},
    {0x7000, 0xff00, "a fault in an add-on module"},
    {0x8110, 0xffff, "a CAN overrun"},
    {0x8120, 0xffff, "that it is error-passive on the bus"},
    {0x8130, 0xffff, "that it has lost another node's heartbeat"},
    {0x8140, 0xffff, "that it is back from bus-off"},
    {0x8150, 0xffff, "a collision of CAN identifiers"},
    {0x8200, 0xff00, "a protocol error"},
    {0x9000, 0xff00, "an external fault"},
    {0xff00, 0xff00, "a fault of its maker's own definition"},
    {0x0000, 0x0000, "an error"},
};

void nmt_emcy_init(struct nmt_emcy *nmt, struct driver_host *host, uint8_t node)
{
    *nmt = (struct nmt_emcy){.host = host, .node = node, .state = VALUE_ABSENT};
}

bool nmt_emcy_heartbeat(struct nmt_emcy *nmt, const struct can_message *frame, int64_t now)
{
    if (frame->length < 1) {
        nmt->host->reject(nmt->host, REJECT_LENGTH);
        return false;
    }

    int32_t state = frame->data[0] & STATE_MASK;
    driver_end_notice(nmt->host, "heartbeat_lost");
    if (state != STATE_STOPPED)
        driver_end_notice(nmt->host, "node_stopped");
    if (state == STATE_BOOTED) {
        driver_end_notice(nmt->host, "emergency");
        driver_notice(nmt->host, SEVERITY_INFO, "node_restarted",
                      "Node %u has restarted, and has lost any settings that were not saved.",
                      nmt->node);
        nmt_emcy_init(nmt, nmt->host, nmt->node);
        return true;
    }
    if (state == STATE_STOPPED && nmt->state != STATE_STOPPED)
        driver_notice(nmt->host, SEVERITY_WARNING, "node_stopped",
                      "Node %u has been stopped, and answers nothing until it is started again.",
                      nmt->node);

    /* The longest gap, because frames reach us in bursts. */
    if (value_known(nmt->state))
        nmt->period = MAX(nmt->period, now - nmt->last_beat);
    nmt->state = state;
    nmt->last_beat = now;
    return false;
}

void nmt_emcy_emergency(struct nmt_emcy *nmt, const struct can_message *frame)
{
    const uint8_t *data = frame->data;
    uint16_t code = (uint16_t)object_bits(data, sizeof code);
    size_t i = 0;

    if (frame->length < EMERGENCY_SIZE) {
        nmt->host->reject(nmt->host, REJECT_LENGTH);
        return;
    }
    if (code == 0) {
        driver_notice(nmt->host, SEVERITY_INFO, "emergency", "Node %u has cleared an error.",
                      nmt->node);
        return;
    }
    while ((code & emergencies[i].mask) != emergencies[i].code)
        i++;
    driver_notice(nmt->host, SEVERITY_WARNING, "emergency",
                  "Node %u reports %s (code %04X, error register %02X, data %02X%02X%02X%02X%02X).",
                  nmt->node, emergencies[i].meaning, code, data[2], data[3], data[4], data[5],
                  data[6], data[7]);
}

int64_t nmt_emcy_tick(struct nmt_emcy *nmt, int64_t now)
{
    if (!value_known(nmt->state) || nmt->period == 0)
        return NEVER;

    int64_t overdue = nmt->last_beat + MAX(BEATS_MISSED_MAX * nmt->period, SECOND);
    if (now < overdue)
        return overdue;
    nmt->state = VALUE_UNKNOWN;
    nmt->period = 0; /* it may only have been made slower */
    driver_notice(nmt->host, SEVERITY_WARNING, "heartbeat_lost",
                  "The heartbeat of node %u has stopped.", nmt->node);
    return NEVER;
}
