#include "tests/unit/support.h"

#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/memory.h"

static char scratch[] = "/tmp/bmsd-test-XXXXXX";
static pid_t scratch_owner;

void check_contains(const char *text, const char *part, const char *file, int line)
{
    if (!strstr(text, part)) {
        print_error("\"%s\" does not contain \"%s\"\n", text, part);
        _fail(file, line);
    }
}

/* The paths stay reachable, so that tests need not free them and no leak is reported. */
static const char *join(const char *folder, const char *name)
{
    static char **paths;
    static size_t count;

    paths = grow_array(paths, count, sizeof *paths);
    return paths[count++] = xasprintf("%s/%s", folder, name);
}

static const char *setting(const char *name, const char *fallback)
{
    const char *value = getenv(name);

    return value ? value : fallback;
}

const char *shared_path(const char *relative)
{
    const char *path = join(setting("BMSD_SHARED", "../shared"), relative);

    if (access(path, R_OK) != 0) {
        if (strcmp(setting("CI", ""), "true") == 0)
            fail_msg("no reference data at %s", path);
        print_message("skipped: %s is not here\n", path);
        skip();
    }
    return path;
}

const char *source_path(const char *relative)
{
    return join(setting("BMSD_SOURCE", "."), relative);
}

static int remove_entry(const char *path, const struct stat *status UNUSED, int type UNUSED,
                        struct FTW *place UNUSED)
{
    return remove(path);
}

static void remove_scratch(void)
{
    if (getpid() == scratch_owner)
        nftw(scratch, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

const char *scratch_path(const char *name)
{
    if (scratch_owner == 0) {
        assert_non_null(mkdtemp(scratch));
        scratch_owner = getpid();
        atexit(remove_scratch);
    }
    return join(scratch, name);
}

const char *scratch_file(const char *name, const void *bytes, size_t size)
{
    const char *path = scratch_path(name);
    FILE *file = fopen(path, "w");

    assert_non_null(file);
    assert_int_equal(fwrite(bytes, 1, size, file), size);
    assert_int_equal(fclose(file), 0);
    return path;
}
