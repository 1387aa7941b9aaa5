#include "protocol/canopen/pdo.h"

#include "core/can_id.h"

#define ID_OFF (UINT32_C(1) << 31)
#define ID_EXTENDED (UINT32_C(1) << 29)

enum {
    COMMUNICATION_INDEX = 0x1800,
    MAPPING_INDEX = 0x1a00,
    INDEX_RANGE = 0x200,
    ID_SUB = 1,
    STEP_ID = -1, /* the later steps of a scan are the sub-indices of the mapping */
    FIRST_USUAL_ID = 0x180,
    USUAL_ID_STEP = 0x100,
};

void pdo_map_clear(struct pdo_map *map)
{
    *map = (struct pdo_map){0};
}

uint32_t pdo_usual_id(uint8_t node, size_t number)
{
    return FIRST_USUAL_ID + USUAL_ID_STEP * (uint32_t)number + node;
}

void pdo_map_assume_cia418(struct pdo_map *map, uint8_t node)
{
    static const struct pdo standard[] = {
        {.count = 2, .objects = {0x60100010, 0x60000008}},
        {.count = 3, .objects = {0x60100010, 0x60000008, 0x60600020}},
        {.count = 2, .objects = {0x60700010, 0x60810008}},
    };

    for (size_t i = 0; i < COUNT(standard); i++) {
        struct pdo *pdo = &map->pdos[i];

        *pdo = standard[i];
        pdo->has_id = pdo->has_count = true;
        pdo->id = pdo_usual_id(node, i);
        pdo->known = (UINT64_C(1) << pdo->count) - 1;
    }
}

bool pdo_is_setting(uint16_t index)
{
    return index >= COMMUNICATION_INDEX && index < MAPPING_INDEX + INDEX_RANGE &&
           index % INDEX_RANGE < PDO_MAX;
}

void pdo_map_learn(struct pdo_map *map, uint16_t index, uint8_t sub, uint32_t value)
{
    struct pdo *pdo = &map->pdos[index % INDEX_RANGE];

    if (index < MAPPING_INDEX && sub == ID_SUB) {
        pdo->id = value;
        pdo->has_id = true;
    } else if (index >= MAPPING_INDEX && sub == 0) {
        pdo->count = (uint8_t)value;
        pdo->has_count = true;
    } else if (index >= MAPPING_INDEX && sub <= PDO_OBJECTS_MAX) {
        pdo->objects[sub - 1] = value;
        pdo->known |= UINT64_C(1) << (sub - 1);
    }
}

void pdo_map_forget(struct pdo_map *map, uint16_t index)
{
    map->pdos[index % INDEX_RANGE] = (struct pdo){0};
}

static bool is_on(const struct pdo *pdo)
{
    return pdo->has_id && !(pdo->id & ID_OFF);
}

/* Larger counts stand for multiplexed PDOs, which we do not read. */
static bool has_objects(const struct pdo *pdo)
{
    return pdo->has_count && pdo->count >= 1 && pdo->count <= PDO_OBJECTS_MAX;
}

static bool is_usable(const struct pdo *pdo)
{
    return is_on(pdo) && has_objects(pdo) && ~pdo->known << (PDO_OBJECTS_MAX - pdo->count) == 0;
}

void pdo_map_scan(struct pdo_map *map, bool all)
{
    map->at = 0;
    map->step = STEP_ID;
    map->end = PDO_MAX;
    while (!all && map->end > 0 && !map->pdos[map->end - 1].has_id)
        map->end--;
}

bool pdo_map_question(const struct pdo_map *map, struct sdo_request *request)
{
    if (map->step == STEP_ID)
        *request = (struct sdo_request){(uint16_t)(COMMUNICATION_INDEX + map->at), ID_SUB};
    else
        *request = (struct sdo_request){(uint16_t)(MAPPING_INDEX + map->at), (uint8_t)map->step};
    return map->at < map->end;
}

void pdo_map_answer(struct pdo_map *map, const struct sdo_client *client)
{
    bool answered = client->status == SDO_DONE && client->size > 0;
    bool silent = client->status == SDO_TIMED_OUT || client->status == SDO_CROWDED_OUT;
    struct sdo_request asked;

    if (!pdo_map_question(map, &asked) || asked.index != client->index || asked.sub != client->sub)
        return; /* the scan has begun anew */

    const struct pdo *pdo = &map->pdos[map->at];
    if (answered)
        pdo_map_learn(map, client->index, client->sub, object_bits(client->data, client->size));
    if (answered && is_on(pdo) &&
        (map->step == STEP_ID || (has_objects(pdo) && map->step < (int)pdo->count))) {
        map->step++;
        return;
    }

    /* The first few may have gaps between them. */
    map->at++;
    if (silent || (!answered && map->step == STEP_ID && map->at > PDO_USUAL_COUNT))
        map->end = 0;
    map->step = STEP_ID;
}

static size_t bits_of(uint32_t object)
{
    return object & 0xff;
}

bool pdo_map_carries(const struct pdo_map *map, const struct slot *slot)
{
    for (const struct pdo *pdo = map->pdos; pdo < map->pdos + PDO_MAX; pdo++)
        for (size_t i = 0; is_usable(pdo) && i < pdo->count; i++)
            if (pdo->objects[i] >> 8 == ((uint32_t)slot->index << 8 | slot->sub))
                return true;
    return false;
}

static struct can_pattern pattern_of(const struct pdo *pdo)
{
    bool extended = pdo->id & ID_EXTENDED;
    uint32_t mask = extended ? CAN_EXTENDED_ID_MAX : CAN_STANDARD_ID_MAX;

    return (struct can_pattern){.id = pdo->id & mask, .mask = mask, .extended = extended};
}

size_t pdo_map_patterns(const struct pdo_map *map, uint8_t node, struct can_pattern *patterns,
                        size_t room)
{
    size_t count = 0;

    for (size_t i = 0; i < PDO_MAX; i++) {
        const struct pdo *pdo = &map->pdos[i];
        struct can_pattern usual = {.id = pdo_usual_id(node, i), .mask = CAN_STANDARD_ID_MAX};

        if (!is_on(pdo) && i >= PDO_USUAL_COUNT)
            continue;
        if (count < room)
            patterns[count] = is_on(pdo) ? pattern_of(pdo) : usual;
        count++;
    }
    return count;
}

/* Objects need not start at a byte, since a switch takes one bit. */
static void take_object(uint32_t object, const uint8_t *data, size_t first_bit,
                        struct dictionary *dictionary, int64_t now)
{
    struct slot *slot = dictionary_find(dictionary, object >> 16, object >> 8 & 0xff);
    uint8_t value[SLOT_DATA_MAX] = {0};

    if (!slot || bits_of(object) == 0)
        return;
    for (size_t i = 0, bit = first_bit; i < bits_of(object); i++, bit++)
        value[i / 8] |= (data[bit / 8] >> bit % 8 & 1) << i % 8;
    slot_store_sent(slot, value, (bits_of(object) + 7) / 8, now);
}

static enum pdo_result take(const struct pdo *pdo, const struct can_message *frame,
                            struct dictionary *dictionary, int64_t now)
{
    size_t bits = 0;

    for (size_t i = 0; i < pdo->count; i++)
        bits += bits_of(pdo->objects[i]);
    if (bits > 8 * (size_t)frame->length)
        return PDO_TOO_SHORT;

    for (size_t i = 0, bit = 0; i < pdo->count; bit += bits_of(pdo->objects[i++]))
        take_object(pdo->objects[i], frame->data, bit, dictionary, now);
    return PDO_TAKEN;
}

enum pdo_result pdo_map_receive(const struct pdo_map *map, const struct can_message *frame,
                                struct dictionary *dictionary, int64_t now)
{
    for (const struct pdo *pdo = map->pdos; pdo < map->pdos + PDO_MAX; pdo++) {
        struct can_pattern pattern = pattern_of(pdo);

        if (is_usable(pdo) && can_patterns_pass(&pattern, 1, frame))
            return take(pdo, frame, dictionary, now);
    }
    return PDO_UNMAPPED;
}
