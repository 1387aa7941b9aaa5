#include "cli/setup/prompt.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <termios.h>
#include <unistd.h>

#include "core/buffer.h"
#include "core/utf8.h"
#include "formats/text/reader.h"

enum {
    CTRL_C = 3
};

static bool read_line(struct answer *answer, struct error *error)
{
    struct buffer line = {0};
    int last;

    fflush(stdout);
    buffer_puts(&line, "");
    while ((last = getchar()) != '\n' && last != EOF && last != CTRL_C)
        buffer_putc(&line, (char)last);

    const char *text = text_trim(line.data);
    utf8_copy(answer->text, text);
    buffer_free(&line);
    if (last == '\n')
        return true;
    putchar('\n');
    return fail(error, ERROR_FAILED, "called off; what has been set up so far stays");
}

bool prompt_text(const char *question, const char *fallback, struct answer *answer,
                 struct error *error)
{
    if (fallback[0] != '\0')
        printf("%s [%s]: ", question, fallback);
    else
        printf("%s: ", question);
    if (!read_line(answer, error))
        return false;
    if (answer->text[0] == '\0')
        utf8_copy(answer->text, fallback);
    return true;
}

/* Ctrl-C is made to end the line, since its signal would leave the terminal without an echo. */
bool prompt_secret(const char *question, struct answer *answer, struct error *error)
{
    struct termios usual;

    if (tcgetattr(STDIN_FILENO, &usual) != 0)
        return prompt_text(question, "", answer, error);

    struct termios quiet = usual;
    quiet.c_lflag = (quiet.c_lflag & ~(tcflag_t)(ECHO | ISIG)) | ECHONL;
    quiet.c_cc[VEOL] = usual.c_cc[VINTR];
    tcsetattr(STDIN_FILENO, TCSANOW, &quiet);

    bool ok = prompt_text(question, "", answer, error);
    tcsetattr(STDIN_FILENO, TCSANOW, &usual);
    return ok;
}

/* By its name, or by a beginning that no other has. -1 for none. */
static int find_choice(const char *const *choices, const char *typed)
{
    int found = -1, count = 0;

    for (int i = 0; typed[0] != '\0' && choices[i]; i++) {
        if (strncasecmp(choices[i], typed, strlen(typed)) == 0) {
            found = i;
            count++;
        }
    }
    return count == 1 ? found : -1;
}

bool prompt_choice(const char *question, const char *const *choices, int *index,
                   struct error *error)
{
    const char *fallback = *index >= 0 ? choices[*index] : "";
    struct buffer text = {0};
    struct answer answer;
    bool ok;

    buffer_puts(&text, question);
    for (size_t i = 0; choices[i]; i++)
        buffer_printf(&text, "%s%s", i == 0 ? " (" : ", ", choices[i]);
    buffer_putc(&text, ')');
    while ((ok = prompt_text(text.data, fallback, &answer, error)) &&
           (*index = find_choice(choices, answer.text)) < 0)
        puts("    Type one of those in the brackets.");
    buffer_free(&text);
    return ok;
}

bool prompt_yes(bool *yes, struct error *error, const char *format, ...)
{
    static const char *const choices[] = {"no", "yes", NULL};
    struct answer answer;
    int index = -1;

    while (index < 0) {
        va_list args;

        va_start(args, format);
        vprintf(format, args);
        va_end(args);
        fputs(*yes ? " [Y/n] " : " [y/N] ", stdout);
        if (!read_line(&answer, error))
            return false;
        index = answer.text[0] ? find_choice(choices, answer.text) : *yes;
    }
    *yes = index;
    return true;
}
