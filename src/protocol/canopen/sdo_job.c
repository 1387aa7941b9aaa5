#include "protocol/canopen/sdo_job.h"

#include <assert.h>
#include <string.h>

/* A device answers this only once its flash is written. */
#define SAVE_TIMEOUT (4 * SECOND)
static const uint8_t save_signature[] = {'s', 'a', 'v', 'e'};

enum {
    STORE_PARAMETERS_INDEX = 0x1010
};

static void finish(struct sdo_job *job, const struct outcome *outcome)
{
    job->step = SDO_JOB_NONE;
    job->host->done(job->host, outcome);
}

static bool check_free(const struct sdo_job *job, struct error *error)
{
    return job->step == SDO_JOB_NONE ||
           fail(error, ERROR_BUSY, "another transfer is under way: try again");
}

static bool check_request(const struct sdo_quirks *quirks, const struct sdo_request *request,
                          struct error *error)
{
    size_t size_max = quirks->four_byte_writes ? SDO_EXPEDITED_MAX : SDO_DATA_MAX;

    if (request->data && (request->size == 0 || request->size > size_max))
        return fail(error, ERROR_USAGE, "a write to this board takes 1 to %zu bytes", size_max);
    return true;
}

void sdo_job_write_params(struct sdo_job *job, const struct param_set *set, param_mask changed)
{
    struct error error;

    if (!check_free(job, &error)) {
        job->host->done(job->host, &(struct outcome){.error = &error});
    } else if (!changed) {
        finish(job, &(struct outcome){0});
    } else {
        job->step = SDO_JOB_PARAMS;
        job->set = *set;
        job->unwritten = changed;
    }
}

void sdo_job_transfer(struct sdo_job *job, const struct sdo_request *request)
{
    struct error error;

    if (!check_free(job, &error) || !check_request(&job->profile->quirks, request, &error)) {
        job->host->done(job->host, &(struct outcome){.error = &error});
        return;
    }
    job->step = SDO_JOB_RAW;
    job->request = *request;
    if (request->data)
        job->request.data = memcpy(job->data, request->data, request->size);
}

static struct sdo_request take_next_param(struct sdo_job *job)
{
    const struct profile *profile = job->profile;
    const struct profile_entry *entry = profile->entries;
    uint32_t bits = 0;

    while (entry->kind != ENTRY_PARAM || !(job->unwritten & PARAM_BIT(entry->param)))
        entry++;
    job->unwritten &= ~PARAM_BIT(entry->param);

    /* The set is valid, and the profile's ranges were checked against their types. */
    UNUSED bool fits = profile_param_bits(entry, job->set.values[entry->param], &bits);
    assert(fits);

    size_t size =
        profile->quirks.four_byte_writes ? SDO_EXPEDITED_MAX : object_width(entry->source.type);
    object_put_bits(job->data, size, bits);
    return (struct sdo_request){entry->source.index, entry->source.sub, job->data, size};
}

void sdo_job_begin_step(struct sdo_job *job, struct sdo_client *client, int64_t now)
{
    const struct profile *profile = job->profile;
    struct sdo_request request = job->request;

    if (job->step == SDO_JOB_PARAMS)
        request = take_next_param(job);
    else if (job->step == SDO_JOB_SAVE)
        request = (struct sdo_request){profile->save.index, profile->save.sub, save_signature,
                                       sizeof save_signature};
    else if (job->step == SDO_JOB_RAW_CHECK)
        request.data = NULL;

    bool saves =
        job->step == SDO_JOB_SAVE || (request.data && request.index == STORE_PARAMETERS_INDEX);
    sdo_begin(client, &request, saves ? SAVE_TIMEOUT : profile->quirks.timeout, now);
}

/* Only the bytes that were given count: what pads a narrow object in a reply may be anything. */
static void check_raw_write(struct sdo_job *job, const struct sdo_client *client)
{
    const struct sdo_request *request = &job->request;
    size_t size = MIN(request->size, client->size);
    bool same = size > 0 && memcmp(client->data, request->data, size) == 0;
    struct error error;

    for (size_t i = size; i < request->size; i++)
        same &= request->data[i] == 0;
    error_set(&error, ERROR_MISMATCH, "the board did not take the write: %s reads back as %lu",
              object_name(request->index, request->sub).text,
              (unsigned long)object_bits(client->data, client->size));
    finish(job, &(struct outcome){.error = same ? NULL : &error});
}

void sdo_job_end_step(struct sdo_job *job, const struct sdo_client *client)
{
    const struct profile *profile = job->profile;
    bool raw = job->step == SDO_JOB_RAW;

    if (client->status != SDO_DONE)
        finish(job, &(struct outcome){.error = &client->error});
    else if (job->step == SDO_JOB_RAW_CHECK)
        check_raw_write(job, client);
    else if (raw && !job->request.data)
        finish(job,
               &(struct outcome){.data = client->data,
                                 .size = client->size,
                                 .type = profile_type_name(profile, client->index, client->sub)});
    else if (raw && profile->quirks.silent_writes)
        job->step = SDO_JOB_RAW_CHECK;
    else if (job->step == SDO_JOB_PARAMS && (job->unwritten || profile->save.count > 0))
        job->step = job->unwritten ? SDO_JOB_PARAMS : SDO_JOB_SAVE;
    else
        finish(job, &(struct outcome){0});
}
