#include "protocol/canopen/pdo_watch.h"

#include <string.h>

#include "core/can_id.h"
#include "protocol/canopen/nmt_emcy.h"

/* Often enough that a short recording holds the map, without which its PDOs cannot be decoded. */
#define SCAN_INTERVAL (10 * SECOND)
#define FULL_SCAN_INTERVAL MINUTE

/* SDO's command bytes, without the bits that give a size. */
enum {
    SIZE_BITS = 0x0d,
    EXPEDITED_WRITE = 0x22,
    EXPEDITED_READ_REPLY = 0x42,
    WRITE_REPLY = 0x60,
    ADDRESS_AT = 1,
    ADDRESS_SIZE = 3,
    DATA_AT = 4,
};

size_t pdo_watch_patterns(const struct pdo_watch *watch,
                          struct can_pattern patterns[DRIVER_PATTERN_MAX])
{
    static const uint32_t bases[] = {SDO_REPLY_BASE, SDO_REQUEST_BASE, HEARTBEAT_BASE,
                                     EMERGENCY_BASE};
    size_t count = COUNT(bases);

    for (size_t i = 0; i < count; i++)
        patterns[i] = (struct can_pattern){bases[i] + watch->node, CAN_STANDARD_ID_MAX};
    if (watch->use != PDOS_OFF)
        count += pdo_map_patterns(&watch->map, watch->node, patterns + count,
                                  DRIVER_PATTERN_MAX - count);
    return count <= DRIVER_PATTERN_MAX ? count : 0;
}

static void renew_patterns(const struct pdo_watch *watch)
{
    struct can_pattern patterns[DRIVER_PATTERN_MAX];

    watch->host->set_patterns(watch->host, patterns, pdo_watch_patterns(watch, patterns));
}

void pdo_watch_restart(struct pdo_watch *watch)
{
    pdo_map_clear(&watch->map);
    if (watch->use == PDOS_STANDARD)
        pdo_map_assume_cia418(&watch->map, watch->node);
    watch->next_scan = watch->next_full_scan = 0;
    renew_patterns(watch);
}

bool pdo_watch_question(struct pdo_watch *watch, struct sdo_request *request, int64_t now)
{
    if (watch->use == PDOS_OFF || watch->host->mode == DRIVER_PROBE)
        return false;
    if (now >= watch->next_scan && !pdo_map_question(&watch->map, request)) {
        bool full = now >= watch->next_full_scan;

        pdo_map_scan(&watch->map, full);
        watch->next_scan = now + SCAN_INTERVAL;
        if (full)
            watch->next_full_scan = now + FULL_SCAN_INTERVAL;
    }
    return pdo_map_question(&watch->map, request);
}

void pdo_watch_answer(struct pdo_watch *watch, const struct sdo_client *client)
{
    pdo_map_answer(&watch->map, client);
    renew_patterns(watch);
}

static uint32_t value_in(const uint8_t *data)
{
    size_t unused = data[0] & 1 ? data[0] >> 2 & 3 : 0;

    return object_bits(data + DATA_AT, SDO_EXPEDITED_MAX - unused);
}

static void take_write(struct pdo_watch *watch, uint16_t index, const uint8_t *reply)
{
    const uint8_t *request = watch->last_request;

    if ((request[0] & ~SIZE_BITS) == EXPEDITED_WRITE &&
        memcmp(request + ADDRESS_AT, reply + ADDRESS_AT, ADDRESS_SIZE) == 0)
        pdo_map_learn(&watch->map, index, reply[3], value_in(request));
    else
        pdo_map_forget(&watch->map, index);
    watch->next_scan = watch->next_full_scan = 0;
}

void pdo_watch_overhear(struct pdo_watch *watch, const struct can_message *frame)
{
    const uint8_t *data = frame->data;
    uint16_t index = (uint16_t)object_bits(data + ADDRESS_AT, sizeof index);

    if (watch->use == PDOS_OFF || frame->length < SDO_FRAME_SIZE || !pdo_is_setting(index))
        return;
    if (frame->id == SDO_REQUEST_BASE + (uint32_t)watch->node) {
        memcpy(watch->last_request, data, SDO_FRAME_SIZE);
        return;
    }
    if (data[0] == WRITE_REPLY)
        take_write(watch, index, data);
    else if ((data[0] & ~SIZE_BITS) == EXPEDITED_READ_REPLY)
        pdo_map_learn(&watch->map, index, data[3], value_in(data));
    watch->last_request[0] = 0;
    renew_patterns(watch);
}

void pdo_watch_explain(const struct pdo_watch *watch, const struct can_message *frame)
{
    for (size_t i = 0; i < PDO_USUAL_COUNT; i++)
        if (!frame->extended && frame->id == pdo_usual_id(watch->node, i))
            driver_notice(watch->host, SEVERITY_INFO, "unmapped_pdo",
                          "PDOs of node %u are left out until it has reported what they hold. If "
                          "they are mapped as CiA 418 has them by default, set pdos = standard.",
                          watch->node);
}
