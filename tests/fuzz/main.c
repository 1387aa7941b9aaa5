/* libFuzzer's entry points. The first argument is --target=NAME; without it, the names are listed.
 */
#include "tests/fuzz/targets.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define FLAG "--target="

int LLVMFuzzerInitialize(const int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

static const char *name;

int LLVMFuzzerInitialize(const int *argc, char ***argv)
{
    if (*argc < 2 || strncmp((*argv)[1], FLAG, strlen(FLAG)) != 0) {
        for (size_t i = 0; (name = fuzz_name(i)); i++)
            printf("%s %s\n", name, fuzz_seeds(name));
        exit(EXIT_SUCCESS);
    }
    name = (*argv)[1] + strlen(FLAG);
    return setenv("CMOCKA_TEST_ABORT", "1", true);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    fuzz_run(name, (struct input){bytes, size});
    return 0;
}
