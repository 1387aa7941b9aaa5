#include "core/event.h"

#include <math.h>
#include <stdarg.h>

#include "core/utf8.h"

const char *const event_kind_names[] = {"alarm",  "link",   "params", "command",
                                        "notice", "system", NULL};

struct event event_make(const char *device, enum event_kind kind, enum severity severity,
                        const char *name, int64_t time_ms)
{
    struct event event = {
        .kind = kind,
        .severity = severity,
        .source = "host",
        .value = NAN,
        .limit = NAN,
        .start_ms = time_ms,
        .end_ms = time_ms,
        .acknowledged_ms = NOT_YET,
    };

    utf8_copy(event.device, device);
    utf8_copy(event.name, name);
    return event;
}

void event_describe(struct event *event, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    utf8_vformat(event->message, sizeof event->message, format, args);
    va_end(args);
}
