#include "sim/emulator.h"

#include "core/names.h"

const struct emulator *emulator_find(const char *name, struct error *error)
{
    struct spelling spelling = {.typed = name};

    for (const struct emulator *const *emulator = all_emulators; *emulator; emulator++) {
        if (name_equals(name, (*emulator)->name))
            return *emulator;
        spelling_offer(&spelling, (*emulator)->name);
    }
    spelling_report(&spelling, "emulator", error);
    return NULL;
}
