#include "cli/question.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "formats/text/reader.h"

bool ask_yes(const char *format, ...)
{
    char line[64] = "";
    va_list args;

    fflush(stdout);
    va_start(args, format);
    vfprintf(stderr, format, args);
    va_end(args);
    fputs("? [y/N] ", stderr);
    if (!fgets(line, sizeof line, stdin))
        fputc('\n', stderr);

    const char *answer = text_trim(line);
    return strcasecmp(answer, "y") == 0 || strcasecmp(answer, "yes") == 0;
}

bool confirm_destruction(const struct invocation *call, const char *question, struct error *error)
{
    if (flag_given(call, "yes"))
        return true;
    if (!isatty(STDIN_FILENO))
        return fail(error, ERROR_USAGE, "%s? There is no terminal to ask on, so give --yes",
                    question);
    return ask_yes("%s", question) || fail(error, ERROR_FAILED, "called off; nothing was deleted");
}
