#include "runtime/control.h"

#include "runtime/job_change.h"
#include "runtime/job_command.h"

enum {
    PARAMS_FRESH_FOR = 10 * SECOND
};

struct board *control_board(const struct device *device, struct error *error)
{
    struct board *board = board_of(device->source);

    if (device->config->board.paused)
        error_set(error, ERROR_UNREACHABLE, "%s is paused", device->name);
    else if (!board)
        error_set(error, ERROR_USAGE, "%s is a bank: ask one of its packs", device->name);
    return board;
}

static bool may_ask(const struct device *device, struct error *error)
{
    if (device->config->polling.listen_only)
        return fail(error, ERROR_FORBIDDEN,
                    "nothing is sent to %s, by listen_only in the configuration", device->name);
    return board_of(device->source)->link_up || device_explain(device, error);
}

bool control_may_write(const struct device *device, struct error *error)
{
    if (!control_board(device, error))
        return false;
    if (device->config->polling.read_only && !device->config->polling.listen_only)
        return fail(error, ERROR_FORBIDDEN, "%s is read-only, by read_only in the configuration",
                    device->name);
    return may_ask(device, error);
}

static bool is_idle(const struct device *device, struct error *error)
{
    const struct job *job = board_of(device->source)->job;

    return !job || fail(error, ERROR_BUSY, "another write to %s is under way, for %s", device->name,
                        job->event.source);
}

bool control_change(struct device *device, const struct requester *requester,
                    const struct change_request *change, struct error *error)
{
    if (!control_may_write(device, error))
        return false;
    if (device->state != DEVICE_ONLINE) {
        device_explain(device, error);
        return fail_in(error, "%s is not online, so nothing was sent", device->name);
    }
    if (!is_idle(device, error))
        return false;
    board_begin_job(board_of(device->source), job_change(change), requester);
    return true;
}

static bool find_command(const struct device *device, const char *name, size_t *index,
                         struct error *error)
{
    const struct driver_command *commands = device->config->board.driver->commands;
    struct spelling spelling = {.typed = name};

    if (!commands || !commands->name)
        return fail(error, ERROR_NOT_FOUND, "%s has no commands", device->name);
    for (*index = 0; commands[*index].name; ++*index) {
        if (name_equals(name, commands[*index].name))
            return true;
        spelling_offer(&spelling, commands[*index].name);
    }
    spelling_report(&spelling, "command", error);
    error->kind = ERROR_NOT_FOUND;
    return false;
}

bool control_command(struct device *device, const struct requester *requester, const char *name,
                     struct error *error)
{
    struct board *board = control_board(device, error);
    size_t index;

    if (!board || !find_command(device, name, &index, error) || !control_may_write(device, error) ||
        !is_idle(device, error))
        return false;
    board_begin_job(board, job_command(index), requester);
    return true;
}

bool control_sdo(struct device *device, const struct requester *requester,
                 const struct sdo_request *request, struct error *error)
{
    struct board *board = control_board(device, error);

    if (!board)
        return false;
    if (!board->instance->driver->transfer_sdo)
        return fail(error, ERROR_USAGE, "%s is not a CANopen device", device->name);
    if (!(request->data ? control_may_write : may_ask)(device, error) || !is_idle(device, error))
        return false;
    board_begin_job(board, job_sdo(request), requester);
    return true;
}

bool control_registers(struct device *device, const struct requester *requester,
                       const struct register_request *request, struct error *error)
{
    struct board *board = control_board(device, error);

    if (!board)
        return false;

    const struct driver *driver = board->instance->driver;
    if (!driver->transfer_registers)
        return fail(error, ERROR_USAGE, "the driver of %s gives no access to Modbus registers",
                    device->name);
    if (!(request->data ? control_may_write : may_ask)(device, error) || !is_idle(device, error) ||
        !driver->check_registers(board->instance->state, request, error))
        return false;
    board_begin_job(board, job_registers(request), requester);
    return true;
}

/* The board of a device that is on the same bus as `board`, which may be that one; or NULL. */
static struct board *neighbour(const struct board *board, const struct device *device)
{
    struct board *other = board_of(device->source);

    return other && other->member.bus == board->member.bus ? other : NULL;
}

static bool send_frame(const void *context, const struct job_target *target,
                       const struct can_message *frame)
{
    const struct registry *registry = context;
    struct board *board = target->instance->owner;

    if (!board_send_frame(board, frame))
        return false;

    /* It may have changed a parameter of any board on the bus. */
    for (size_t i = 0; i < registry->count; i++) {
        struct board *other = neighbour(board, registry->devices[i]);

        if (other)
            param_cache_expire(&other->params);
    }
    return true;
}

/* A pause does not take a board off the bus. */
static bool check_paused(const struct device_config *sender, const struct device_config *other,
                         struct error *error)
{
    return !other->board.paused || !other->polling.read_only || !other->link ||
           !link_may_share_port(sender->link, other->link) ||
           fail(error, ERROR_FORBIDDEN, "%s is read-only, though it is paused", other->name);
}

bool control_send_frame(const struct registry *registry, struct device *device,
                        const struct requester *requester, const struct can_message *frame,
                        struct error *error)
{
    struct board *board = control_board(device, error);

    if (!board)
        return false;
    if (board->instance->driver->medium != MEDIUM_CAN)
        return fail(error, ERROR_USAGE, "%s is not on a CAN bus", device->name);
    if (!control_may_write(device, error))
        return false;
    for (size_t i = 0; i < registry->count; i++)
        if (neighbour(board, registry->devices[i])
                ? !control_may_write(registry->devices[i], error)
                : !check_paused(device->config, registry->devices[i]->config, error))
            return fail_in(error, "the bus is shared");
    if (!is_idle(device, error))
        return false;
    board_begin_job(board, job_frame(frame, send_frame, registry), requester);
    return true;
}

static bool has_recent_params(const struct board *board)
{
    return board->params.current &&
           context_now(board->source.context) - board->params.read_at <= PARAMS_FRESH_FOR;
}

bool control_read_params(struct device *device, enum param_reading reading,
                         struct param_reader *reader)
{
    struct board *board = board_of(device->source);
    const struct driver *driver = device->config->board.driver;

    if (!board || !driver->read_params || device->state != DEVICE_ONLINE || board->job ||
        (driver->reading_params_writes && reading == PARAMS_FOR_WATCHING) ||
        (reading != PARAMS_ANEW && has_recent_params(board)))
        return false;
    board_read_params(board, reader);
    return true;
}

const struct param_set *control_live_params(const struct device *device)
{
    const struct board *board = board_of(device->source);

    return board && board->params.current && device->state == DEVICE_ONLINE ? &board->params.values
                                                                            : NULL;
}

const struct param_set *control_require_params(const struct device *device, struct error *error)
{
    const struct param_set *values = control_live_params(device);
    const struct driver_instance *instance = board_of(device->source)->instance;
    const struct driver *driver = instance->driver;

    if (values && param_set_known(values))
        return values;
    if (device->state != DEVICE_ONLINE)
        device_explain(device, error);
    else if (!driver->write_gate || driver->write_gate(instance->state, error) != GATE_SHUT)
        error_set(error, ERROR_UNREACHABLE, "the board did not report its parameters");
    return NULL;
}

const struct param_set *control_fresh_params(const struct device *device, struct error *error)
{
    const struct board *board = board_of(device->source);

    if (board->job && (board->job->sent || !has_recent_params(board)) && !is_idle(device, error))
        return NULL;
    return control_require_params(device, error);
}
