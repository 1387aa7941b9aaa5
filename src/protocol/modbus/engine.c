#include "protocol/modbus/engine.h"

#include <stdlib.h>

#include "core/memory.h"
#include "protocol/modbus/listener.h"
#include "protocol/modbus/master.h"

struct engine {
    struct modbus_session session;
    struct modbus_master master;
    struct modbus_listener listener;
};

static bool polls(const struct engine *engine)
{
    return !driver_only_listens(engine->session.host);
}

const struct option_spec modbus_options[] = {
    {"address", "N", "of the board, such as 1 or 0x30; the map has the default"},
    {"dialect", "NAME", "one of the map's layouts of registers; by default the one that fits"},
    {"map", "FILE", "describes the board's registers"},
    {0},
};

void *modbus_create(const char *usual_map, const struct options *options, struct driver_host *host,
                    struct error *error)
{
    struct engine *engine = xcalloc(1, sizeof *engine);

    if (!session_open(&engine->session, usual_map, options, host, error)) {
        modbus_destroy(engine);
        return NULL;
    }
    master_open(&engine->master, &engine->session);
    return engine;
}

void modbus_destroy(void *state)
{
    struct engine *engine = state;

    session_close(&engine->session);
    free(engine);
}

void modbus_restart(void *state, int64_t now)
{
    struct engine *engine = state;

    session_restart(&engine->session);
    if (polls(engine))
        master_restart(&engine->master, now);
    else
        listener_restart(&engine->listener, &engine->session, now);
}

void modbus_receive(void *state, const uint8_t *bytes, size_t size, int64_t now)
{
    struct engine *engine = state;

    if (polls(engine))
        poller_receive(&engine->master, bytes, size, now);
    else
        listener_receive(&engine->listener, bytes, size, now);
}

int64_t modbus_tick(void *state, int64_t now)
{
    struct engine *engine = state;

    return polls(engine) ? poller_tick(&engine->master, now)
                         : listener_tick(&engine->listener, now);
}

void modbus_finish(void *state)
{
    struct engine *engine = state;

    if (!polls(engine))
        listener_finish(&engine->listener);
}

bool modbus_hears_master(const void *state)
{
    const struct engine *engine = state;

    return engine->listener.has_master;
}

bool modbus_check_transfer(const void *state, const struct register_request *request,
                           struct error *error)
{
    const struct engine *engine = state;

    if (!polls(engine))
        return fail(error, ERROR_FORBIDDEN, "a listener sends nothing");
    return master_check_transfer(&engine->master, request, error);
}

void modbus_transfer(void *state, const struct register_request *request, int64_t now UNUSED)
{
    master_transfer(&((struct engine *)state)->master, request);
}
