#include "os/log.h"

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "core/timestamp.h"
#include "core/utf8.h"
#include "os/clock.h"

enum {
    LOG_LINE_MAX = 1024
};

/* The variable is inherited by whatever a service starts, so it counts only if it names stderr. */
static bool goes_to_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    char ours[48];

    if (!stream || fstat(STDERR_FILENO, &status) < 0)
        return false;
    snprintf(ours, sizeof ours, "%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return strcmp(stream, ours) == 0;
}

void log_line(enum severity severity, const char *format, ...)
{
    static const char *const priorities[] = {SD_INFO, SD_WARNING, SD_ERR};
    char line[LOG_LINE_MAX];
    va_list args;

    va_start(args, format);
    utf8_vformat(line, sizeof line, format, args);
    va_end(args);

    if (goes_to_journal())
        fprintf(stderr, "%s%s\n", priorities[severity], line);
    else
        fprintf(stderr, "%s %-8s %s\n", timestamp_text(wall_ms()).text, severity_names[severity],
                line);
}
