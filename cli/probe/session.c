#include "cli/probe/session.h"

#include <stdlib.h>

#include "core/memory.h"
#include "os/clock.h"

#define CONNECT_TIME (15 * SECOND) /* a name server may take that long to say no */

enum {
    HEARTBEAT_BASE = 0x700
};

static void on_up(void *context)
{
    struct session *session = context;

    session->up = true;
}

static void on_down(void *context, const char *reason)
{
    struct session *session = context;

    session->up = false;
    error_set(&session->reason, ERROR_UNREACHABLE, "%s", reason);
}

static void on_bytes(void *context, const uint8_t *bytes, size_t size)
{
    struct session *session = context;

    session->received += size;
    for (size_t i = 0; i < session->trial_count; i++)
        trial_bytes(session->trials[i], bytes, size);
}

/* A heartbeat says where to ask, but is no answer to anything. */
static void on_frame(void *context, const struct can_message *frame)
{
    struct session *session = context;
    uint32_t node = frame->id - HEARTBEAT_BASE;

    session->received++;
    if (!frame->extended && frame->length == 1 && node >= 1 && node <= SESSION_NODE_MAX)
        session->nodes[node] = true;
    else
        for (size_t i = 0; i < session->trial_count; i++)
            trial_frame(session->trials[i], frame);
}

static struct link_settings settings_of(const struct session *session, int rate)
{
    bool can = session->medium == MEDIUM_CAN;

    return (struct link_settings){session->address, can ? 0 : rate, can ? rate : 0};
}

bool session_open(struct session *session, const char *address, int rate, struct error *error)
{
    *session = (struct session){.address = address};
    if (!link_check(&(struct link_settings){address}, &session->medium, error))
        return false;

    struct link_settings settings = settings_of(session, rate);
    return link_check(&settings, &session->medium, error) &&
           (sd_event_new(&session->loop) >= 0 ||
            fail(error, ERROR_FAILED, "cannot start an event loop"));
}

void session_close(struct session *session)
{
    session_clear(session);
    link_close(session->link);
    sd_event_unref(session->loop);
}

static void run_loop_once(struct session *session, int64_t deadline)
{
    sd_event_run(session->loop, (uint64_t)MAX(deadline - monotonic_ms(), 0) * 1000);
}

bool session_connect(struct session *session, int rate)
{
    static const struct link_handler handler = {on_up, on_down, on_bytes, on_frame};
    struct link_settings settings = settings_of(session, rate);
    int64_t deadline = monotonic_ms() + CONNECT_TIME;

    if (session->up && session->rate == rate)
        return true;
    link_close(session->link);
    session->link = NULL;
    session->up = false;
    session->rate = rate;
    session->reason = (struct error){0};
    if (!link_check(&settings, &session->medium, &session->reason))
        return false;

    session->link = link_open(session->loop, &settings, &handler, session);
    while (!session->up && session->reason.message[0] == '\0') {
        if (monotonic_ms() >= deadline)
            return fail(&session->reason, ERROR_UNREACHABLE, "%s does not connect",
                        session->address);
        run_loop_once(session, deadline);
    }
    return session->up;
}

void session_add(struct session *session, struct trial *trial)
{
    session->trials = grow_array(session->trials, session->trial_count, sizeof *session->trials);
    session->trials[session->trial_count++] = trial;
}

void session_clear(struct session *session)
{
    for (size_t i = 0; i < session->trial_count; i++)
        trial_close(session->trials[i]);
    free(session->trials);
    session->trials = NULL;
    session->trial_count = 0;
    session->received = 0;
}

bool session_step(struct session *session, int64_t deadline)
{
    int64_t wake = deadline;

    if (!session->up || monotonic_ms() >= deadline)
        return false;
    for (size_t i = 0; i < session->trial_count; i++)
        wake = MIN(wake, session->trials[i]->deadline);
    run_loop_once(session, wake);
    for (size_t i = 0; i < session->trial_count; i++)
        if (session->trials[i]->deadline <= monotonic_ms())
            trial_tick(session->trials[i]);
    return true;
}
