/* Runs each target on its seeds, whole, cut short and damaged. Any compiler can build this. */
#include "tests/fuzz/targets.h"

#include <glob.h>
#include <stdio.h>
#include <stdlib.h>

#include "core/memory.h"
#include "core/random.h"

enum {
    TARGETS_MAX = 128,
    SEED_MAX = 64 * 1024,
    DAMAGES = 4,
};

static void replay_seed(const char *name, const char *path)
{
    static uint8_t bytes[SEED_MAX];
    struct random random = {1};
    FILE *file = fopen(path, "re");

    assert_non_null(file);
    size_t size = fread(bytes, 1, sizeof bytes, file);
    fclose(file);
    assert_in_range(size, 1, sizeof bytes - 1);

    fuzz_run(name, (struct input){bytes, size});
    fuzz_run(name, (struct input){bytes, size / 2});
    for (int i = 0; i < DAMAGES; i++) {
        bytes[random_between(&random, 0, (int64_t)size - 1)] ^= 1U << random_between(&random, 0, 7);
        fuzz_run(name, (struct input){bytes, size});
    }
}

static void replay_target(void **state)
{
    const char *name = *state;
    char *pattern = xasprintf("%s/%s/*", source_path("tests/fuzz/seeds"), fuzz_seeds(name));
    glob_t seeds;

    assert_int_equal(glob(pattern, 0, NULL, &seeds), 0);
    for (size_t i = 0; i < seeds.gl_pathc; i++)
        replay_seed(name, seeds.gl_pathv[i]);
    globfree(&seeds);
    free(pattern);
}

int main(void)
{
    struct CMUnitTest tests[TARGETS_MAX];
    size_t count = 0;

    for (const char *name; (name = fuzz_name(count)); count++) {
        assert_true(count < TARGETS_MAX);
        tests[count] = (struct CMUnitTest){name, replay_target, .initial_state = (void *)name};
    }
    return _cmocka_run_group_tests("seeds", tests, count, NULL, NULL);
}
