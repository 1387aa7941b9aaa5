#include "drivers/jbd/factory.h"

enum {
    ENTER_KEY = 0x5678,
    LEAVE_PLAINLY = 0x0000,
    LEAVE_AND_SAVE = 0x2828, /* which also clears the board's trip counters */
    SILENCES_MAX = 2, /* in a row, after which it is the board that is missing, not a register */
};

#define ALL_PARAMS (~(param_mask)0)

void jbd_factory_restart(struct jbd_factory *factory)
{
    factory->phase = VISIT_NONE;
    factory->read_wanted = factory->withheld = false;
    factory->to_write = 0;
    jbd_settings_init(&factory->settings); /* it may be another board now */
}

static void report(struct jbd_factory *factory)
{
    struct param_set set;

    jbd_settings_decode(&factory->settings, &set);
    factory->host->params(factory->host, &set);
}

void jbd_factory_read(struct jbd_factory *factory)
{
    if (factory->host->mode == DRIVER_LIVE && !factory->host->read_only) {
        factory->read_wanted = true;
        return;
    }
    driver_notice(factory->host, SEVERITY_INFO, "params_not_read",
                  "A JBD board gives its thresholds only in factory mode, and entering that is a "
                  "write. Turn read_only off to see them.");
    factory->withheld = true;
    error_set(&factory->why_withheld, ERROR_FORBIDDEN,
              "reading a JBD board's thresholds takes a write, and the device is read-only");
    report(factory);
}

enum write_gate jbd_factory_gate(const struct jbd_factory *factory, struct error *reason)
{
    if (!factory->withheld)
        return GATE_OPEN;
    *reason = factory->why_withheld;
    return GATE_SHUT;
}

void jbd_factory_write(struct jbd_factory *factory, const struct param_set *set, param_mask changed)
{
    factory->values = *set;
    factory->to_write = changed;
}

bool jbd_factory_has_request(const struct jbd_factory *factory)
{
    return factory->phase != VISIT_NONE || factory->read_wanted || factory->to_write != 0;
}

static void begin_visit(struct jbd_factory *factory)
{
    factory->phase = VISIT_ENTERING;
    factory->must_leave = true;
    factory->failed = false;
    factory->silences = 0;
    factory->writing = factory->to_write != 0;
    if (!factory->writing) {
        factory->read_wanted = false;
        jbd_settings_forget(&factory->settings);
    }
}

void jbd_factory_begin(struct jbd_factory *factory, struct poll_request *request)
{
    bool save = factory->writing && !factory->failed;

    if (factory->phase == VISIT_NONE) {
        begin_visit(factory);
        jbd_write(request, JBD_ENTER_FACTORY_MODE, ENTER_KEY);
    } else if (factory->phase == VISIT_LEAVING) {
        jbd_write(request, JBD_LEAVE_FACTORY_MODE, save ? LEAVE_AND_SAVE : LEAVE_PLAINLY);
    } else if (factory->writing) {
        jbd_write(request, factory->address,
                  jbd_settings_encode(&factory->settings, factory->address, &factory->values));
    } else {
        jbd_read(request, factory->address);
    }
}

static void give_up(struct jbd_factory *factory, enum reply_status status, const char *what)
{
    if (factory->failed)
        return;
    if (status == REPLY_MISSING)
        error_set(&factory->error, ERROR_UNREACHABLE, "the board did not answer when asked to %s",
                  what);
    else
        error_set(&factory->error, ERROR_FAILED,
                  "the board refused to %s; if it has a password, clear that with the maker's app",
                  what);
    factory->failed = true;
    factory->phase = VISIT_LEAVING;
}

static void go_on_from(struct jbd_factory *factory, int address)
{
    factory->address =
        jbd_settings_next(address, factory->writing ? factory->to_write : ALL_PARAMS);
    factory->phase = factory->address < JBD_REGISTER_END ? VISIT_WORKING : VISIT_LEAVING;
}

static bool keep_register(struct jbd_settings *settings, int address, struct span data)
{
    if (address < JBD_REGISTER_FIRST || address >= JBD_REGISTER_END || data.size < 2)
        return false;
    settings->words[address] = (uint16_t)span_number(data, 0, U16_BE);
    settings->known[address] = settings->present[address] = true;
    return true;
}

static void end_register(struct jbd_factory *factory, enum reply_status status, struct span data)
{
    bool done = factory->writing ? status == REPLY_GIVEN
                                 : keep_register(&factory->settings, factory->address, data);
    bool dispensable = !factory->writing && !jbd_settings_required(factory->address);

    factory->silences = status == REPLY_MISSING ? factory->silences + 1 : 0;
    if (done || (dispensable && factory->silences < SILENCES_MAX))
        go_on_from(factory, factory->address + 1);
    else
        give_up(factory, status, factory->writing ? "take a threshold" : "give a threshold");
}

static void end_visit(struct jbd_factory *factory, enum reply_status status)
{
    bool saving = factory->writing && !factory->failed;

    /* A board that refuses to leave plainly is not in factory mode; one that will not save is. */
    factory->must_leave = status == REPLY_MISSING || (status == REPLY_REFUSED && saving);
    if (saving && status != REPLY_GIVEN)
        give_up(factory, status, "save the change");
    factory->phase = VISIT_NONE;

    if (factory->writing) {
        factory->to_write = 0;
        factory->host->done(factory->host,
                            &(struct outcome){factory->failed ? &factory->error : NULL});
        return;
    }
    if (factory->failed)
        driver_notice(factory->host, SEVERITY_WARNING, "params_not_read",
                      "The thresholds could not be read: %s.", factory->error.message);
    else
        driver_end_notice(factory->host, "params_not_read");
    factory->withheld = factory->failed && factory->error.kind != ERROR_UNREACHABLE;
    factory->why_withheld = factory->error;
    /* A silent board is for the host to time out, and a newer request is owed newer values. */
    if ((!factory->failed || factory->withheld) && !factory->read_wanted)
        report(factory);
}

void jbd_factory_end(struct jbd_factory *factory, enum reply_status status, struct span data)
{
    if (factory->phase == VISIT_WORKING)
        end_register(factory, status, data);
    else if (factory->phase == VISIT_LEAVING)
        end_visit(factory, status);
    else if (status == REPLY_GIVEN)
        go_on_from(factory, JBD_REGISTER_FIRST);
    else
        give_up(factory, status, "enter factory mode");
}

bool jbd_factory_leave_late(const struct jbd_factory *factory, struct poll_request *request)
{
    if (!factory->must_leave || factory->phase != VISIT_NONE)
        return false;
    jbd_write(request, JBD_LEAVE_FACTORY_MODE, LEAVE_PLAINLY);
    return true;
}

void jbd_factory_overhear(struct jbd_factory *factory, int address, struct span data)
{
    if (keep_register(&factory->settings, address, data)) {
        factory->phase = VISIT_WORKING;
    } else if (address == JBD_LEAVE_FACTORY_MODE && factory->phase == VISIT_WORKING) {
        report(factory);
        jbd_settings_forget(&factory->settings);
        factory->phase = VISIT_NONE;
    }
}
