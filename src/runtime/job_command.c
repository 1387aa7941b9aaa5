#include "runtime/job_command.h"

#include <string.h>

#include "core/can_id.h"
#include "core/hex.h"
#include "core/memory.h"
#include "core/utf8.h"
#include "protocol/modbus/source.h"

enum {
    CALL_TIMEOUT = 60 * SECOND, /* drivers time out sooner, and say why */
    COMMAND_DISK_PATIENCE = 2 * SECOND,
};

struct driver_call {
    struct job job;
    char what[200]; /* "Command start" */
    json_t *answer;
    void (*send)(struct driver_call *call, int64_t now);
    bool urgent;  /* it is sent even if it cannot be recorded, as a FET may have to go off now */
    bool fetches; /* the outcome's data goes into the answer */
    bool raw;     /* it may change a parameter */

    size_t command; /* its index in the driver's table */
    struct sdo_request sdo;
    struct register_request registers; /* with a count of 0 for any other job */
    uint8_t data[SDO_DATA_MAX];
    struct can_message frame;
    frame_sender *send_frame;
    const void *sender;

    int64_t deadline; /* 0 until it is sent */
    bool done, failed;
    struct error error;
};

/* A board that did not answer may have acted all the same. */
static enum write_outcome outcome_of(const struct driver_call *call)
{
    if (!call->failed)
        return call->send_frame ? WRITE_UNCONFIRMED : WRITE_APPLIED;
    return call->job.sent && call->error.kind == ERROR_UNREACHABLE ? WRITE_UNCONFIRMED
                                                                   : WRITE_FAILED;
}

static void end(struct driver_call *call)
{
    struct job *job = &call->job;
    struct event *event = &job->event;
    enum write_outcome outcome = outcome_of(call);

    if (event->id != 0) {
        event->severity = outcome == WRITE_APPLIED ? SEVERITY_INFO : SEVERITY_WARNING;
        if (call->failed)
            event_describe(event, "%s: %s", call->what, call->error.message);
        else
            event_describe(event, "%s%s", call->what, call->send_frame ? "" : ": done");
        write_event_conclude(job->target.context, event, outcome, json_deep_copy(call->answer));
    }
    if (call->raw && job->sent)
        param_cache_expire(job->target.params);
    if (call->send_frame)
        json_object_set_new(call->answer, "sent", json_boolean(job->sent));
    job_end(job, call->failed ? &call->error : NULL, call->answer);
}

static void give_up(struct driver_call *call, enum error_kind kind, const char *reason)
{
    call->failed = true;
    error_set(&call->error, kind, "%s, so %s", reason,
              call->deadline ? "the outcome is not known" : "nothing was sent");
    end(call);
}

static void abort_call(struct job *job, const char *reason)
{
    give_up((struct driver_call *)job, ERROR_UNREACHABLE, reason);
}

static void send_call(struct driver_call *call, int64_t now)
{
    call->deadline = now + CALL_TIMEOUT;
    call->job.sent = !call->fetches;
    call->send(call, now);
}

static int64_t step(struct job *job, int64_t now)
{
    struct driver_call *call = (struct driver_call *)job;

    if (job->disk.ticket != 0) {
        int64_t deadline = disk_wait_step(&job->disk, job->target.context);

        if (deadline != NEVER)
            return deadline;
        if (job->disk.failed && !call->urgent) {
            give_up(call, ERROR_FAILED, job_disk_fault(job).message);
            return NEVER;
        }
        send_call(call, now);
    }
    if (call->done)
        end(call);
    else if (now >= call->deadline)
        abort_call(job, "the board fell silent");
    else
        return call->deadline;
    return NEVER;
}

static bool has_news(const struct job *job)
{
    return ((const struct driver_call *)job)->done;
}

static void put_data(json_t *answer, const uint8_t *data, size_t size)
{
    char hex[2 * SDO_DATA_MAX + 1];

    hex_put_bytes(hex, data, MIN(size, (size_t)SDO_DATA_MAX));
    json_object_set_new(answer, "data", json_string(hex));
}

static void put_registers(struct driver_call *call, struct span data)
{
    bool are_bits = modbus_counts_bits(call->registers.table);
    json_t *values = json_array();

    for (size_t i = 0; i < call->registers.count; i++)
        json_array_append_new(values, json_integer(modbus_value(data, i, are_bits)));
    json_object_set_new(call->answer, "values", values);
}

static void take_outcome(struct job *job, const struct outcome *outcome)
{
    struct driver_call *call = (struct driver_call *)job;

    if (call->deadline == 0)
        return; /* it is owed to an earlier job */
    call->done = true;
    call->failed = outcome->error != NULL;
    if (outcome->error)
        call->error = *outcome->error;
    else if (call->fetches)
        put_data(call->answer, outcome->data, outcome->size);
    if (!outcome->error && call->registers.count > 0)
        put_registers(call, (struct span){outcome->data, outcome->size});
    if (outcome->type)
        json_object_set_new(call->answer, "type", json_string(outcome->type));
}

static void record_intent(struct driver_call *call, const char *name)
{
    struct job *job = &call->job;

    utf8_copy(job->event.name, name);
    event_describe(&job->event, "%s: it may have been sent, and the outcome is not known",
                   call->what);
    write_event_intend(job->target.context, &job->event, json_deep_copy(call->answer));
    disk_wait_begin(&job->disk, job->target.context,
                    call->urgent ? COMMAND_DISK_PATIENCE : JOB_DISK_PATIENCE);
}

static struct driver_call *create(const struct job_kind *kind,
                                  void (*send)(struct driver_call *call, int64_t now))
{
    struct driver_call *call = xcalloc(1, sizeof *call);

    call->job.kind = kind;
    call->send = send;
    return call;
}

static void send_command(struct driver_call *call, int64_t now)
{
    const struct driver_instance *instance = call->job.target.instance;

    instance->driver->run_command(instance->state, call->command, now);
}

static void begin_command(struct job *job, int64_t now UNUSED)
{
    struct driver_call *call = (struct driver_call *)job;
    const char *name = job->target.instance->driver->commands[call->command].name;

    call->answer = json_pack("{ss ss}", "device", job->target.context->name, "command", name);
    snprintf(call->what, sizeof call->what, "Command %s", name);
    record_intent(call, name);
}

struct job *job_command(size_t index)
{
    static const struct job_kind kind = {begin_command, step,         has_news,
                                         NULL,          take_outcome, abort_call};
    struct driver_call *call = create(&kind, send_command);

    call->command = index;
    call->urgent = true;
    return &call->job;
}

static void send_sdo(struct driver_call *call, int64_t now)
{
    const struct driver_instance *instance = call->job.target.instance;

    instance->driver->transfer_sdo(instance->state, &call->sdo, now);
}

static void begin_sdo(struct job *job, int64_t now)
{
    struct driver_call *call = (struct driver_call *)job;
    const struct sdo_request *sdo = &call->sdo;

    call->answer = json_pack("{si si}", "index", sdo->index, "sub", sdo->sub);
    if (call->fetches) {
        send_call(call, now);
        return;
    }
    put_data(call->answer, sdo->data, sdo->size);
    snprintf(call->what, sizeof call->what, "Unvalidated SDO write of %.64s to 0x%04X:%u",
             json_string_value(json_object_get(call->answer, "data")), sdo->index, sdo->sub);
    record_intent(call, "sdo_write");
}

struct job *job_sdo(const struct sdo_request *request)
{
    static const struct job_kind kind = {begin_sdo, step, has_news, NULL, take_outcome, abort_call};
    struct driver_call *call = create(&kind, send_sdo);

    call->sdo = *request;
    call->fetches = !request->data;
    call->raw = true;
    if (request->data)
        call->sdo.data = memcpy(call->data, request->data, request->size);
    return &call->job;
}

static void send_registers(struct driver_call *call, int64_t now)
{
    const struct driver_instance *instance = call->job.target.instance;

    instance->driver->transfer_registers(instance->state, &call->registers, now);
}

static void begin_registers(struct job *job, int64_t now)
{
    struct driver_call *call = (struct driver_call *)job;
    const struct register_request *request = &call->registers;
    struct register_range range = {(enum modbus_function)request->table, request->start,
                                   request->count};

    call->answer =
        json_pack("{ss si si}", "table", register_table_names[range.table - MODBUS_READ_COILS],
                  "register", range.first, "count", range.count);
    if (call->fetches) {
        send_call(call, now);
        return;
    }
    put_data(call->answer, request->data, 2 * (size_t)request->count);
    snprintf(call->what, sizeof call->what, "Unvalidated write of 0x%.64s to %s",
             json_string_value(json_object_get(call->answer, "data")),
             register_range_name(range).text);
    record_intent(call, "register_write");
}

struct job *job_registers(const struct register_request *request)
{
    static const struct job_kind kind = {begin_registers, step,      has_news, NULL,
                                         take_outcome,    abort_call};
    struct driver_call *call = create(&kind, send_registers);

    call->registers = *request;
    call->fetches = !request->data;
    call->raw = true;
    if (request->data)
        call->registers.data = memcpy(call->data, request->data, 2 * (size_t)request->count);
    return &call->job;
}

static void send_frame(struct driver_call *call, int64_t now UNUSED)
{
    call->done = true;
    call->job.sent = call->send_frame(call->sender, &call->job.target, &call->frame);
    call->failed = !call->job.sent;
    error_set(&call->error, ERROR_UNREACHABLE, "the link did not take the frame");
}

static void begin_frame(struct job *job, int64_t now UNUSED)
{
    struct driver_call *call = (struct driver_call *)job;
    const struct can_message *frame = &call->frame;
    char data[2 * CAN_DATA_MAX + 1];

    hex_put_bytes(data, frame->data, frame->length);
    call->answer = json_object();
    snprintf(call->what, sizeof call->what, "Unvalidated CAN frame %0*X#%s", can_id_digits(frame),
             (unsigned)frame->id, data);
    record_intent(call, "can_send");
}

struct job *job_frame(const struct can_message *frame, frame_sender *send, const void *context)
{
    static const struct job_kind kind = {begin_frame, step,         has_news,
                                         NULL,        take_outcome, abort_call};
    struct driver_call *call = create(&kind, send_frame);

    call->frame = *frame;
    call->send_frame = send;
    call->sender = context;
    return &call->job;
}
