#include "drivers/jbd/fets.h"

enum {
    LOOKS = 6,
    LOOK_PAUSE_MS = 400,
    BOTH_FETS = JBD_CHARGE_FET | JBD_DISCHARGE_FET,
};

const struct driver_command jbd_commands[] = {
    {"charge_on", "Let the battery be charged again"},
    {"charge_off", "Switch the charge FET off. An alternator can be damaged by losing its battery"},
    {"discharge_on", "Let the battery be discharged again. Its terminals become live"},
    {"discharge_off", "Switch the discharge FET off. All that the battery powers goes off, perhaps "
                      "this computer too"},
    {0},
};

/* In the order of the commands. A lock has the bit that its FET has in the status. */
static const struct action {
    const char *fet_name;
    uint16_t fet;
    bool on;
} actions[] = {
    {"charge", JBD_CHARGE_FET, true},
    {"charge", JBD_CHARGE_FET, false},
    {"discharge", JBD_DISCHARGE_FET, true},
    {"discharge", JBD_DISCHARGE_FET, false},
};

void jbd_fets_run(struct jbd_fets *fets, size_t command)
{
    *fets = (struct jbd_fets){FETS_READING, command, .looks_left = LOOKS};
}

void jbd_fets_begin(const struct jbd_fets *fets, struct poll_request *request)
{
    if (fets->phase == FETS_WRITING)
        jbd_write(request, JBD_FET_LOCKS, fets->locks);
    else
        jbd_read(request, JBD_STATUS);
    if (fets->looks_left < LOOKS)
        request->pause = LOOK_PAUSE_MS;
}

/*
 * The status says that something is locked, but not what. When both FETs are off, both count as
 * locked: leaving one off is safer than switching it on unasked.
 */
static uint16_t locks_in(struct span status)
{
    bool any = span_number(status, JBD_PROTECTIONS_AT, U16_BE) & JBD_PROTECTION_FET_LOCKED;

    return any ? ~span_number(status, JBD_SWITCHES_AT, U8) & BOTH_FETS : 0;
}

/* A FET that only a protection holds off would come on again by itself. */
static bool has_acted(const struct action *action, struct span status)
{
    if (action->on)
        return span_number(status, JBD_SWITCHES_AT, U8) & action->fet;
    return locks_in(status) & action->fet;
}

/* False if the command has failed. */
static bool advance(struct jbd_fets *fets, struct span status, struct error *error)
{
    const struct action *action = &actions[fets->command];

    if (fets->phase == FETS_READING) {
        fets->locks = action->on ? locks_in(status) & ~action->fet : locks_in(status) | action->fet;
        fets->phase = FETS_WRITING;
    } else if (fets->phase == FETS_WRITING) {
        fets->phase = FETS_CONFIRMING;
    } else if (has_acted(action, status)) {
        fets->phase = FETS_IDLE;
    } else if (--fets->looks_left == 0) {
        return fail(error, ERROR_MISMATCH, "the board took the command, but its %s FET is %s",
                    action->fet_name,
                    action->on ? "still off; a protection may be holding it" : "not locked off");
    }
    return true;
}

void jbd_fets_end(struct jbd_fets *fets, struct driver_host *host, enum reply_status status,
                  struct span data)
{
    struct error error;

    if (status == REPLY_MISSING) {
        error_set(&error, ERROR_UNREACHABLE, "the board did not answer, so %s",
                  fets->phase == FETS_READING ? "nothing was switched"
                                              : "the FET may or may not have switched");
    } else if (status == REPLY_REFUSED) {
        error_set(&error, ERROR_FAILED,
                  "the board refused the command; if it has a password, clear that with the "
                  "maker's app");
    } else if (advance(fets, data, &error)) {
        if (fets->phase == FETS_IDLE)
            host->done(host, &(struct outcome){0});
        return;
    }
    fets->phase = FETS_IDLE;
    host->done(host, &(struct outcome){&error});
}
