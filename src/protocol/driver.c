#include "protocol/driver.h"

#include <stdarg.h>
#include <stdio.h>

const char *const reject_names[REJECT_COUNT] = {
    [REJECT_NOISE] = "noise",
    [REJECT_LENGTH] = "length",
    [REJECT_CHECKSUM] = "checksum",
    [REJECT_FORMAT] = "format",
    [REJECT_IMPLAUSIBLE] = "implausible",
    [REJECT_ECHO] = "echo",
    [REJECT_UNEXPECTED] = "unexpected",
    [REJECT_REFUSED] = "refused",
    [REJECT_TIMEOUT] = "timeout",
};

/* clang-format off */
#define HOST struct driver_host *host UNUSED
static void no_sample(HOST, struct sample *sample UNUSED) {}
static void no_params(HOST, const struct param_set *set UNUSED) {}
static void no_identity(HOST, const char *key UNUSED, const char *bytes UNUSED,
                        size_t size UNUSED) {}
static void no_notice(HOST, enum severity severity UNUSED, const char *name UNUSED,
                      const char *message UNUSED) {}
static void no_reject(HOST, enum reject reason UNUSED) {}
static void no_done(HOST, const struct outcome *outcome UNUSED) {}
static void no_bytes(HOST, const void *bytes UNUSED, size_t size UNUSED) {}
static void no_frame(HOST, const struct can_message *frame UNUSED) {}
static bool grant_line(HOST) { return true; }
static void no_release(HOST) {}
/* clang-format on */

struct driver_host driver_host_default(const struct driver *driver, enum driver_mode mode)
{
    return (struct driver_host){
        .mode = mode,
        .read_only = mode != DRIVER_LIVE,
        .poll_interval = driver->poll_interval,
        .sample = no_sample,
        .params = no_params,
        .identity = no_identity,
        .notice = no_notice,
        .reject = no_reject,
        .done = no_done,
        .redacted = no_bytes,
        .send_bytes = no_bytes,
        .send_frame = no_frame,
        .claim_line = grant_line,
        .release_line = no_release,
    };
}

void *driver_create(const struct driver *driver, const struct options *options,
                    const struct option_spec *host_keys, struct driver_host *host,
                    struct error *error)
{
    static const struct option_spec none[] = {{0}};
    const struct option_spec *tables[] = {host_keys ? host_keys : none, driver->options, NULL};

    return options_check(options, tables, error) ? driver->create(options, host, error) : NULL;
}

int64_t driver_tick(const struct driver *driver, void *state, int64_t now)
{
    return driver->tick ? driver->tick(state, now) : NEVER;
}

const struct param_table *driver_param_table(const struct driver *driver, const void *state)
{
    static const struct param_table empty;

    return driver->param_table ? driver->param_table(state) : &empty;
}

void driver_notice(struct driver_host *host, enum severity severity, const char *name,
                   const char *format, ...)
{
    char message[ERROR_MESSAGE_MAX];
    va_list args;

    va_start(args, format);
    vsnprintf(message, sizeof message, format, args);
    va_end(args);
    host->notice(host, severity, name, message);
}
