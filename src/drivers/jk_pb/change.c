#include "drivers/jk_pb/change.h"

#include "protocol/modbus/frame.h"

enum {
    LOOKS = 3,
    CONFIRMING_TIME = 10 * SECOND,
};

static void end(struct jk_pb_change *change, struct driver_host *host, const struct error *error)
{
    change->phase = CHANGE_IDLE;
    host->done(host, &(struct outcome){error});
}

void jk_pb_change_begin(struct jk_pb_change *change, struct jk_setting setting, bool is_switch)
{
    *change = (struct jk_pb_change){CHANGE_WRITING, setting, is_switch, .looks_left = LOOKS};
}

void jk_pb_change_written(struct jk_pb_change *change, const struct poller *poller,
                          enum reply_status status, int64_t now)
{
    struct error error;

    if (status == REPLY_REFUSED) {
        error_set(&error, ERROR_FAILED, "the board refused the write: %s",
                  modbus_exception_text(change->exception));
        end(change, poller->host, &error);
    } else if (status == REPLY_MISSING && !poller_may_send(poller, &error)) {
        end(change, poller->host, &error);
    } else if (change->is_switch) {
        /* Even without an acknowledgement, the settings tell whether it has switched. */
        change->phase = CHANGE_CONFIRMING;
        change->deadline = now + CONFIRMING_TIME;
    } else {
        error_set(&error, ERROR_UNREACHABLE, "the board did not acknowledge the write");
        end(change, poller->host, status == REPLY_GIVEN ? NULL : &error);
    }
}

void jk_pb_change_look(struct jk_pb_change *change, struct driver_host *host,
                       const struct jk_settings *settings)
{
    struct error error;

    if (change->phase != CHANGE_CONFIRMING)
        return;
    if (jk_settings_hold(settings, change->setting)) {
        end(change, host, NULL);
    } else if (--change->looks_left == 0) {
        error_set(&error, ERROR_MISMATCH, "the command was sent, but the switch still reads as %s",
                  change->setting.number ? "off" : "on");
        end(change, host, &error);
    }
}

int64_t jk_pb_change_tick(struct jk_pb_change *change, struct driver_host *host, int64_t now)
{
    static const struct error silence = {
        ERROR_UNREACHABLE, "the board did not answer, so it may or may not have switched"};

    if (change->phase == CHANGE_CONFIRMING && now >= change->deadline)
        end(change, host, &silence);
    return change->phase == CHANGE_CONFIRMING ? change->deadline : NEVER;
}
