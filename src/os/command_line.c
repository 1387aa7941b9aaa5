#include "os/command_line.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/names.h"

enum {
    USAGE_WIDTH = 26
};

bool is_flag(const char *word)
{
    return word[0] == '-' && (word[1] == '-' || isalpha((unsigned char)word[1]));
}

static const struct option_spec *
find_flag(const char *flag, const struct option_spec *const *tables, struct error *error)
{
    struct spelling spelling = {.typed = flag};

    for (; *tables; tables++) {
        for (const struct option_spec *spec = *tables; spec->name; spec++) {
            char spelled[64];

            snprintf(spelled, sizeof spelled, "--%s", spec->name);
            if (name_equals(flag, spelled) || (flag[1] == spec->letter && flag[2] == '\0'))
                return spec;
            spelling_offer(&spelling, spelled);
        }
    }
    spelling_report(&spelling, "flag", error);
    return NULL;
}

bool flag_take(char ***words, const struct option_spec *const *tables, struct options *options,
               struct error *error)
{
    const char *word = *(*words)++;
    size_t length = word[1] == '-' ? strcspn(word, "=") : 2;
    char *flag = xasprintf("%.*s", (int)length, word);
    const struct option_spec *spec = find_flag(flag, tables, error);
    const char *value = word[length] == '\0' ? NULL : word + length + (word[length] == '=');

    free(flag);
    if (!spec)
        return false;
    if (!spec->value) {
        options_add(options, spec->name, "yes", NULL);
        return !value || fail(error, ERROR_USAGE, "--%s takes no value", spec->name);
    }

    if (!value && (!**words || is_flag(**words)))
        return fail(error, ERROR_USAGE, "--%s needs %s after it", spec->name, spec->value);
    options_add(options, spec->name, value ? value : *(*words)++, NULL);
    while (strstr(spec->value, "...") && **words && !is_flag(**words))
        options_add(options, spec->name, *(*words)++, NULL);
    return true;
}

void flags_print_help(FILE *out, const struct option_spec *flags)
{
    for (const struct option_spec *spec = flags; spec->name; spec++) {
        char letter[] = {'-', spec->letter, ',', '\0'};
        char usage[64];

        snprintf(usage, sizeof usage, "%3s --%s %s", spec->letter ? letter : "", spec->name,
                 spec->value ? spec->value : "");

        bool fits = strlen(usage) <= USAGE_WIDTH;
        if (!fits)
            fprintf(out, "  %s\n", usage);
        fprintf(out, "  %-*s %s\n", USAGE_WIDTH, fits ? usage : "", spec->help);
    }
}
