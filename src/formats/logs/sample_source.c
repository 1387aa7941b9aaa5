#include "formats/logs/sample_source.h"

#include <string.h>

#include "core/utf8.h"

enum {
    IGNORED_TEXT_MAX = 240 /* enough to show what kind of thing is left out */
};

static bool is_listed(const char *list, const char *name)
{
    size_t length = strlen(name);

    for (const char *at = list; (at = strstr(at, name)); at++)
        if ((at == list || at[-1] == ' ') && (at[length] == ',' || at[length] == '\0'))
            return true;
    return false;
}

bool source_ignore(struct sample_reader *reader, const char *name)
{
    struct buffer *ignored = &reader->ignored;
    char shown[48];

    utf8_copy(shown, name);
    if (!channel_check_number(name, &reader->error))
        return false;
    if (shown[0] && ignored->length < IGNORED_TEXT_MAX && !is_listed(buffer_text(ignored), shown)) {
        buffer_printf(ignored, "%s%s", ignored->length ? ", " : "", shown);
        if (ignored->length >= IGNORED_TEXT_MAX)
            buffer_puts(ignored, ", ...");
    }
    return true;
}

bool source_take_device(struct sample_reader *reader, const char *name)
{
    if (name[0] && !device_name_check(name, &reader->error))
        return false;
    utf8_copy(reader->device, name);
    return true;
}

bool source_take_flag(struct sample_reader *reader, const char *name)
{
    struct spelling spelling = {.typed = name};
    enum flag flag;

    if (flag_find(name, &flag)) {
        set_put(&reader->sample.flags, flag, true);
        return true;
    }
    for (size_t i = 0; i < FLAG_COUNT; i++)
        spelling_offer(&spelling, flag_info[i].name);
    spelling_report(&spelling, "flag", &reader->error);
    reader->error.kind = ERROR_INPUT;
    return false;
}

bool source_take_balancing(struct sample_reader *reader, int64_t cell)
{
    if (cell < 1 || cell > LIST_MAX)
        return fail(&reader->error, ERROR_INPUT, "expected numbers of cells, from 1 to %d",
                    LIST_MAX);
    set_put(&reader->sample.balancing, (size_t)cell - 1, true);
    return true;
}

const char *source_next_line(struct text *text)
{
    const char *line;

    while ((line = text_line(text, NULL)) && line[strspn(line, " \t")] == '\0')
        continue;
    return line;
}
