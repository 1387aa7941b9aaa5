/*
 * Objects are read in rounds: one for each sample, one for the parameters now and then, and one for
 * the board's names whenever it appears. What a person has asked for goes first. An object that
 * has just come in a PDO is not asked for.
 *
 * A timeout may mean a lost frame, an object that the board ignores, or a dead board. To tell them
 * apart we "knock" on the object that answered last, and give up the round only if that fails too.
 */
#include "protocol/canopen/node.h"

#include <stdlib.h>

#include "core/memory.h"
#include "formats/text/resource.h"
#include "protocol/broadcast.h"
#include "protocol/canopen/decode.h"
#include "protocol/canopen/nmt_emcy.h"
#include "protocol/canopen/pdo_watch.h"
#include "protocol/canopen/sdo_job.h"

#define PARAMS_INTERVAL (10 * SECOND)

enum {
    TRIES = 2,           /* for an object in one round */
    TIMEOUTS_IGNORED = 4 /* of an object that has never answered, before we stop asking */
};

enum contact {
    CONTACT_NONE,
    CONTACT_IN_DOUBT,
    CONTACT_GOOD,
};

struct node {
    struct driver_host *host;
    struct profile *profile;
    uint8_t id;
    struct dictionary dictionary;
    struct object_decoder decoder;
    struct sdo_client client;
    struct sdo_job job;
    struct nmt_emcy nmt;
    struct pdo_watch pdos;

    int64_t now;
    enum contact contact;
    size_t knock;       /* the slot to knock on */
    struct slot *asked; /* by the transfer under way, unless that is the job's */
    bool asked_of_pdos; /* or the PDO scan's */
    unsigned asked_for; /* its uses */
    unsigned rounds;    /* the uses that have one under way */
    int64_t next_poll, next_params;

    bool fell_silent;

    /* When it only listens, PDOs make samples of their own while nobody polls. */
    int64_t polled_until, pdo_sample_due;

    bool asked_for_names;
    enum likeness likeness;
    bool params_in_range;
    struct error doubt;
};

const struct option_spec canopen_options[] = {
    {"profile", "FILE", "what the board's objects mean: a file, or alhacena or cia418"},
    {"node", "ID", "the board's node ID, 1 to 127"},
    {"address", "ID", "another name for node"},
    {"cell_scale", "VOLTS",
     "what one count of a cell's voltage is, in place of the profile's scale"},
    {"pdos", "reported|standard|off",
     "read PDOs by the mapping that the node reports, or assume CiA 418's"},
    {0},
};

static struct profile *open_profile(const char *usual, const struct options *options,
                                    struct error *error)
{
    if (options_text(options, "profile", NULL))
        return profile_read(resource_open_option("profiles", options, "profile", error), error);
    if (usual)
        return profile_read(resource_open("profiles", usual, error), error);
    error_set(error, ERROR_USAGE,
              "this driver needs profile = FILE; `bmsctl profile` drafts one from an EDS file");
    return NULL;
}

static bool rescale_cells(struct profile *profile, const struct options *options,
                          struct error *error)
{
    for (size_t i = 0; i < profile->entry_count; i++) {
        struct profile_entry *entry = &profile->entries[i];

        if (entry->kind == ENTRY_READING && entry->channel.number > 0 &&
            entry->channel.id == LIST_CELLS_V &&
            !options_number(options, "cell_scale", 1e-6, 1, &entry->scaling.scale, error))
            return false;
    }
    return true;
}

void *canopen_create(const char *usual_profile, const struct options *options,
                     struct driver_host *host, struct error *error)
{
    struct profile *profile = open_profile(usual_profile, options, error);

    if (!profile)
        return NULL;

    /* A board that does not abort may answer with anything for an object that it lacks. */
    static const char *const pdo_uses[] = {"reported", "standard", "off", NULL};
    int pdo_use = profile->quirks.no_aborts ? PDOS_OFF : PDOS_REPORTED;
    if (!rescale_cells(profile, options, error) ||
        !options_integer(options, "address", 1, NODE_MAX, &profile->node, error) ||
        !options_integer(options, "node", 1, NODE_MAX, &profile->node, error) ||
        !options_choice(options, "pdos", pdo_uses, &pdo_use, error)) {
        profile_free(profile);
        return NULL;
    }

    struct node *node = xcalloc(1, sizeof *node);
    node->host = host;
    node->profile = profile;
    node->id = (uint8_t)profile->node;
    node->pdos = (struct pdo_watch){host, node->id, pdo_use};
    dictionary_init(&node->dictionary, profile);
    node->decoder = (struct object_decoder){host, profile, &node->dictionary,
                                            .noticed = xcalloc(profile->entry_count, sizeof(bool))};
    return node;
}

void canopen_destroy(void *state)
{
    struct node *node = state;

    free(node->decoder.noticed);
    dictionary_free(&node->dictionary);
    profile_free(node->profile);
    free(node);
}

static void begin_round(struct node *node, enum use use)
{
    node->rounds |= use;
    node->asked_for &= ~use; /* a reply that is on its way is older than this round */
    dictionary_want(&node->dictionary, use);
}

/* The board that answers next may be another one, or have other settings. */
static void lose_contact(struct node *node)
{
    node->contact = CONTACT_NONE;
    node->rounds = node->asked_for = 0;
    node->next_params = 0;
    node->asked_for_names = false;
    node->likeness = LIKENESS_OPEN;
    dictionary_forget(&node->dictionary);
    if (driver_only_listens(node->host)) {
        begin_round(node, USE_SAMPLE);
        begin_round(node, USE_PARAMS);
    }
}

void canopen_restart(void *state, int64_t now)
{
    struct node *node = state;

    sdo_init(&node->client, node->host, node->id, &node->profile->quirks);
    nmt_emcy_init(&node->nmt, node->host, node->id);
    node->job = (struct sdo_job){node->host, node->profile};
    pdo_watch_restart(&node->pdos);
    node->asked = NULL;
    node->asked_of_pdos = node->fell_silent = false;
    node->knock = 0;
    node->now = node->next_poll = now;
    node->pdo_sample_due = NEVER;
    node->params_in_range = true;
    lose_contact(node);
}

/* Another kind of board has other things in the same objects, and a probe has to be sure. */
static bool may_report(const struct node *node, enum use use)
{
    return dictionary_has_fresh(&node->dictionary, use) &&
           (node->likeness == LIKENESS_SAME ||
            (node->likeness == LIKENESS_OPEN && node->host->mode != DRIVER_PROBE));
}

static void report_sample(struct node *node)
{
    struct sample sample;

    node->pdo_sample_due = NEVER;
    dictionary_fill_from_sent(&node->dictionary, node->now);
    if (!may_report(node, USE_SAMPLE))
        return;
    decode_sample(&node->decoder, &sample);
    if (sample.readings[READING_BOARD_STATE] == VALUE_ABSENT)
        sample.readings[READING_BOARD_STATE] = node->nmt.state;
    node->host->sample(node->host, &sample);
}

static void report_params(struct node *node)
{
    struct param_set set;

    if (!may_report(node, USE_PARAMS))
        return;
    node->params_in_range = decode_params(&node->decoder, &set, &node->doubt);
    node->host->params(node->host, &set);
}

static bool end_round(struct node *node, enum use use)
{
    if (!(node->rounds & use) || node->asked_for & use || dictionary_next(&node->dictionary, use))
        return false;
    node->rounds &= ~use;
    return true;
}

static void end_rounds(struct node *node)
{
    if (end_round(node, USE_IDENTITY))
        node->likeness = decode_identity(&node->decoder);
    if (end_round(node, USE_PARAMS))
        report_params(node);
    if (end_round(node, USE_SAMPLE))
        report_sample(node);
}

static void keep_answer(struct node *node, struct slot *slot, unsigned uses)
{
    const struct sdo_client *client = &node->client;

    if (client->status == SDO_DONE)
        slot_store(slot, uses, client->data, client->size);
    else if (client->status == SDO_NO_OBJECT && pdo_map_carries(&node->pdos.map, slot))
        return; /* some objects come only that way */
    else if (client->status == SDO_NO_OBJECT && !slot->ever_answered)
        slot->missing = true;
    else
        node->host->reject(node->host, REJECT_REFUSED);
}

static void take_answer(struct node *node, struct slot *slot, unsigned uses)
{
    if (node->contact != CONTACT_GOOD)
        driver_end_notice(node->host, "channel_busy");
    if (node->fell_silent)
        pdo_watch_restart(&node->pdos);
    node->fell_silent = false;
    node->contact = CONTACT_GOOD;
    node->knock = (size_t)(slot - node->dictionary.slots);
    slot->timeouts = 0;
    keep_answer(node, slot, uses);
}

/* The poll ends with what it has, which PDOs may still add to. */
static void give_up(struct node *node)
{
    if (node->rounds & USE_SAMPLE)
        report_sample(node);
    lose_contact(node);
}

static void take_silence(struct node *node, struct slot *slot, unsigned uses)
{
    if (node->contact == CONTACT_GOOD) {
        node->contact = CONTACT_IN_DOUBT;
        slot->timeouts++;
        if (slot->timeouts % TRIES != 0)
            slot->wanted |= uses;
        else if (slot->timeouts >= TIMEOUTS_IGNORED && !slot->ever_answered)
            slot->missing = true;
        return;
    }
    node->knock = (node->knock + 1) % node->dictionary.count;
    node->fell_silent = true;
    give_up(node);
}

static void take_result(struct node *node)
{
    struct slot *slot = node->asked;
    unsigned uses = node->asked_for;

    node->asked = NULL;
    node->asked_for = 0;
    if (node->asked_of_pdos) {
        node->asked_of_pdos = false;
        pdo_watch_answer(&node->pdos, &node->client);
    } else if (!slot) {
        sdo_job_end_step(&node->job, &node->client);
    } else if (node->client.status == SDO_TIMED_OUT) {
        take_silence(node, slot, uses);
    } else if (node->client.status == SDO_CROWDED_OUT) {
        driver_notice(node->host, SEVERITY_WARNING, "channel_busy",
                      "Another SDO client leaves no time to read node %u.", node->id);
        give_up(node);
    } else {
        take_answer(node, slot, uses);
    }
    sdo_reset(&node->client);
    end_rounds(node);
}

static void begin_due_rounds(struct node *node, int64_t now)
{
    if (!(node->rounds & USE_SAMPLE) && now >= node->next_poll) {
        /* Polls keep their pace unless one has been missed altogether. */
        node->next_poll += node->host->poll_interval;
        if (node->next_poll <= now)
            node->next_poll = now + node->host->poll_interval;
        begin_round(node, USE_SAMPLE);
        dictionary_spare_sent(&node->dictionary, now);
        if (!node->asked_for_names)
            begin_round(node, USE_IDENTITY);
        node->asked_for_names = true;
    }
    if (node->rounds & USE_SAMPLE && now >= node->next_params) {
        node->next_params = now + PARAMS_INTERVAL;
        begin_round(node, USE_PARAMS);
    }
}

static struct slot *choose_slot(const struct node *node)
{
    static const enum use by_urgency[] = {USE_IDENTITY, USE_PARAMS, USE_SAMPLE};
    struct slot *slot = NULL;

    for (size_t i = 0; i < COUNT(by_urgency) && !slot; i++)
        slot = dictionary_next(&node->dictionary, by_urgency[i]);
    if (node->contact == CONTACT_IN_DOUBT || (slot && node->contact == CONTACT_NONE))
        return &node->dictionary.slots[node->knock];
    return slot;
}

/* False if there is nothing to do. */
static bool begin_transfer(struct node *node, int64_t now)
{
    if (node->job.step != SDO_JOB_NONE) {
        sdo_job_begin_step(&node->job, &node->client, now);
        return true;
    }

    begin_due_rounds(node, now);
    end_rounds(node); /* those that have nothing to ask for */

    struct sdo_request request;
    if (node->contact == CONTACT_GOOD && node->rounds & USE_SAMPLE &&
        pdo_watch_question(&node->pdos, &request, now)) {
        node->asked_of_pdos = true;
        sdo_begin(&node->client, &request, node->profile->quirks.timeout, now);
        return true;
    }
    node->asked = choose_slot(node);
    if (!node->asked)
        return false;
    node->asked_for = node->asked->wanted;
    node->asked->wanted = 0;
    sdo_begin(&node->client, &(struct sdo_request){node->asked->index, node->asked->sub},
              node->profile->quirks.timeout, now);
    return true;
}

int64_t canopen_tick(void *state, int64_t now)
{
    struct node *node = state;
    int64_t heartbeat_overdue = nmt_emcy_tick(&node->nmt, now);

    node->now = now;
    if (now >= node->pdo_sample_due)
        canopen_finish(node);
    if (driver_only_listens(node->host))
        return MIN(node->pdo_sample_due, heartbeat_overdue);

    int64_t deadline = sdo_tick(&node->client, now);
    if (sdo_has_ended(&node->client))
        take_result(node);
    if (node->client.status == SDO_IDLE)
        deadline = begin_transfer(node, now) ? sdo_tick(&node->client, now) : node->next_poll;
    return MIN(deadline, heartbeat_overdue);
}

/* In a recording, a poll ends when all its objects have come, or when one comes again. */
static void take_recorded(struct node *node)
{
    struct slot *slot = dictionary_find(&node->dictionary, node->client.index, node->client.sub);

    if (slot && slot->fresh & USE_SAMPLE) {
        report_sample(node);
        begin_round(node, USE_SAMPLE);
    }
    if (slot && slot->uses & USE_SAMPLE) {
        node->polled_until = node->now + BROADCAST_KEEP_TIME;
        node->pdo_sample_due = NEVER;
    }
    if (slot) {
        keep_answer(node, slot, slot->uses);
        slot->wanted = 0;
        node->rounds |= slot->uses & USE_IDENTITY;
        end_rounds(node);
    }
    if (!(node->rounds & USE_SAMPLE))
        begin_round(node, USE_SAMPLE);
    if (!(node->rounds & USE_PARAMS))
        begin_round(node, USE_PARAMS);
    sdo_reset(&node->client);
}

static void take_pdo(struct node *node, const struct can_message *frame)
{
    struct driver_host *host = node->host;
    bool listens = driver_only_listens(host);

    switch (pdo_map_receive(&node->pdos.map, frame, &node->dictionary, node->now)) {
    case PDO_TAKEN:
        driver_end_notice(host, "unmapped_pdo");
        if (listens && node->now >= node->polled_until)
            node->pdo_sample_due = MIN(node->pdo_sample_due, node->now + host->poll_interval);
        break;
    case PDO_TOO_SHORT:
        host->reject(host, REJECT_LENGTH);
        break;
    case PDO_UNMAPPED:
        if (listens || node->fell_silent)
            pdo_watch_explain(&node->pdos, frame);
        break;
    }
}

static void take_boot(struct node *node)
{
    pdo_watch_restart(&node->pdos);
    if (!driver_only_listens(node->host)) {
        lose_contact(node);
        node->next_poll = node->now;
    }
}

void canopen_receive(void *state, const struct can_message *frame, int64_t now)
{
    struct node *node = state;
    uint32_t base = frame->extended ? 0 : frame->id - node->id;

    node->now = now;
    if (base == SDO_REPLY_BASE || base == SDO_REQUEST_BASE) {
        pdo_watch_overhear(&node->pdos, frame);
        sdo_receive(&node->client, frame, now);
        if (driver_only_listens(node->host) && sdo_has_ended(&node->client))
            take_recorded(node);
    } else if (base == EMERGENCY_BASE) {
        nmt_emcy_emergency(&node->nmt, frame);
    } else if (base != HEARTBEAT_BASE) {
        take_pdo(node, frame);
    } else if (nmt_emcy_heartbeat(&node->nmt, frame, now)) {
        take_boot(node);
    }
}

void canopen_finish(void *state)
{
    report_sample(state);
    begin_round(state, USE_SAMPLE);
}

size_t canopen_patterns(const void *state, struct can_pattern patterns[DRIVER_PATTERN_MAX])
{
    return pdo_watch_patterns(&((const struct node *)state)->pdos, patterns);
}

const struct param_table *canopen_param_table(const void *state)
{
    const struct node *node = state;

    return &node->profile->table;
}

void canopen_read_params(void *state, int64_t now)
{
    struct node *node = state;

    begin_round(node, USE_PARAMS);
    node->next_params = now + PARAMS_INTERVAL;
    if (node->contact == CONTACT_NONE)
        node->next_poll = MIN(node->next_poll, now);
}

enum write_gate canopen_write_gate(const void *state, struct error *reason)
{
    const struct node *node = state;

    if (node->params_in_range)
        return GATE_OPEN;
    error_set(reason, ERROR_BUSY,
              "%s. Nothing is written until the profile's scale or range is corrected",
              node->doubt.message);
    return GATE_SHUT;
}

void canopen_write_params(void *state, const struct param_set *set, param_mask changed,
                          int64_t now UNUSED)
{
    struct node *node = state;

    sdo_job_write_params(&node->job, set, changed);
}

void canopen_transfer(void *state, const struct sdo_request *request, int64_t now)
{
    struct node *node = state;

    sdo_job_transfer(&node->job, request);
    if (request->data)
        node->next_params = now; /* it may well change one */
}
