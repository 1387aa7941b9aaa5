#include "protocol/canopen/sdo_job.h"

#include <assert.h>
#include <string.h>

/* A device answers this only once its flash is written. */
#define SAVE_TIMEOUT (4 * SECOND)
static const uint8_t save_signature[] = {'s', 'a', 'v', 'e'};

enum {
    STORE_PARAMETERS_INDEX = 0x1010
};

static void finish(struct errand *errand, const struct outcome *outcome)
{
    errand->step = ERRAND_NONE;
    errand->host->done(errand->host, outcome);
}

static bool check_free(const struct errand *errand, struct error *error)
{
    return errand->step == ERRAND_NONE ||
           fail(error, ERROR_BUSY, "another transfer is under way: try again");
}

static bool check_request(const struct sdo_manners *manners, const struct sdo_request *request,
                          struct error *error)
{
    size_t size_max = manners->four_byte_writes ? SDO_EXPEDITED_MAX : SDO_DATA_MAX;

    if (request->data && (request->size == 0 || request->size > size_max))
        return fail(error, ERROR_USAGE, "a write to this board takes 1 to %zu bytes", size_max);
    return true;
}

void errand_write_params(struct errand *errand, const struct param_set *set, param_mask changed)
{
    struct error error;

    if (!check_free(errand, &error)) {
        errand->host->done(errand->host, &(struct outcome){.error = &error});
    } else if (!changed) {
        finish(errand, &(struct outcome){0});
    } else {
        errand->step = ERRAND_PARAMS;
        errand->set = *set;
        errand->unwritten = changed;
    }
}

void errand_transfer(struct errand *errand, const struct sdo_request *request)
{
    struct error error;

    if (!check_free(errand, &error) || !check_request(&errand->profile->manners, request, &error)) {
        errand->host->done(errand->host, &(struct outcome){.error = &error});
        return;
    }
    errand->step = ERRAND_RAW;
    errand->request = *request;
    if (request->data)
        errand->request.data = memcpy(errand->data, request->data, request->size);
}

static struct sdo_request take_next_param(struct errand *errand)
{
    const struct profile *profile = errand->profile;
    const struct profile_entry *entry = profile->entries;
    uint32_t bits = 0;

    while (entry->kind != ENTRY_PARAM || !(errand->unwritten & PARAM_BIT(entry->param)))
        entry++;
    errand->unwritten &= ~PARAM_BIT(entry->param);

    /* The set is valid, and the profile's ranges were checked against their types. */
    UNUSED bool fits = profile_param_bits(entry, errand->set.values[entry->param], &bits);
    assert(fits);

    size_t size =
        profile->manners.four_byte_writes ? SDO_EXPEDITED_MAX : object_width(entry->source.type);
    object_put_bits(errand->data, size, bits);
    return (struct sdo_request){entry->source.index, entry->source.sub, errand->data, size};
}

void errand_begin_step(struct errand *errand, struct sdo_client *client, int64_t now)
{
    const struct profile *profile = errand->profile;
    struct sdo_request request = errand->request;

    if (errand->step == ERRAND_PARAMS)
        request = take_next_param(errand);
    else if (errand->step == ERRAND_SAVE)
        request = (struct sdo_request){profile->save.index, profile->save.sub, save_signature,
                                       sizeof save_signature};
    else if (errand->step == ERRAND_RAW_CHECK)
        request.data = NULL;

    bool saves =
        errand->step == ERRAND_SAVE || (request.data && request.index == STORE_PARAMETERS_INDEX);
    sdo_begin(client, &request, saves ? SAVE_TIMEOUT : profile->manners.timeout, now);
}

/* Only the bytes that were given count: what pads a narrow object in a reply may be anything. */
static void check_raw_write(struct errand *errand, const struct sdo_client *client)
{
    const struct sdo_request *request = &errand->request;
    size_t size = MIN(request->size, client->size);
    bool same = size > 0 && memcmp(client->data, request->data, size) == 0;
    struct error error;

    for (size_t i = size; i < request->size; i++)
        same &= request->data[i] == 0;
    error_set(&error, ERROR_MISMATCH, "the board did not take the write: %s reads back as %lu",
              object_name(request->index, request->sub).text,
              (unsigned long)object_bits(client->data, client->size));
    finish(errand, &(struct outcome){.error = same ? NULL : &error});
}

void errand_end_step(struct errand *errand, const struct sdo_client *client)
{
    const struct profile *profile = errand->profile;
    bool raw = errand->step == ERRAND_RAW;

    if (client->status != SDO_DONE)
        finish(errand, &(struct outcome){.error = &client->error});
    else if (errand->step == ERRAND_RAW_CHECK)
        check_raw_write(errand, client);
    else if (raw && !errand->request.data)
        finish(errand, &(struct outcome){.data = client->data, .size = client->size});
    else if (raw && profile->manners.silent_writes)
        errand->step = ERRAND_RAW_CHECK;
    else if (errand->step == ERRAND_PARAMS && (errand->unwritten || profile->save.count > 0))
        errand->step = errand->unwritten ? ERRAND_PARAMS : ERRAND_SAVE;
    else
        finish(errand, &(struct outcome){0});
}
