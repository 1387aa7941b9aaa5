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

void driver_notice_other_address(struct driver_host *host, int address)
{
    driver_notice(host, SEVERITY_INFO, "other_address",
                  "Replies from address %d are left out. To see them, give address=%d.", address,
                  address);
}

void driver_end_notice(struct driver_host *host, const char *name)
{
    host->notice_ended(host, name);
}
