#include "api/exposition.h"

#include <string.h>

void exposition_family(struct exposition *page, const char *name, const char *help)
{
    *page = (struct exposition){page->out, name, help};
}

static void introduce(struct exposition *page)
{
    const char *suffix = strrchr(page->name, '_');
    bool counter = suffix && strcmp(suffix, "_total") == 0;

    buffer_printf(page->out, "# HELP %s %s\n# TYPE %s %s\n", page->name, page->help, page->name,
                  counter ? "counter" : "gauge");
    page->introduced = true;
}

static void put_escaped(struct buffer *out, const char *text)
{
    for (;; text++) {
        size_t plain = strcspn(text, "\\\"\n");

        buffer_append(out, text, plain);
        text += plain;
        if (*text == '\0')
            return;
        buffer_putc(out, '\\');
        buffer_putc(out, *text == '\n' ? 'n' : *text);
    }
}

static void put_labels(struct buffer *out, const char *const *labels)
{
    bool any = false;

    for (; labels && labels[0]; labels += 2) {
        if (labels[1][0] == '\0')
            continue;
        buffer_putc(out, any ? ',' : '{');
        buffer_puts(out, labels[0]);
        buffer_puts(out, "=\"");
        put_escaped(out, labels[1]);
        buffer_putc(out, '"');
        any = true;
    }
    if (any)
        buffer_putc(out, '}');
}

void exposition_value(struct exposition *page, const char *const *labels, int64_t value,
                      int decimals)
{
    if (!page->introduced)
        introduce(page);
    buffer_puts(page->out, page->name);
    put_labels(page->out, labels);
    buffer_putc(page->out, ' ');
    buffer_put_decimal(page->out, value, decimals);
    buffer_putc(page->out, '\n');
}

void exposition_single(struct exposition *page, const char *name, const char *help, int64_t value,
                       int decimals)
{
    exposition_family(page, name, help);
    exposition_value(page, NULL, value, decimals);
}
