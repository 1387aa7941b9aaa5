#include "tests/fuzz/targets.h"

#include <stdio.h>
#include <string.h>

#include "core/memory.h"
#include "core/names.h"
#include "core/utf8.h"
#include "drivers/list.h"
#include "formats/logs/sample_json.h"
#include "formats/text/json.h"

static const struct fuzz_target *const tables[] = {wire_targets, file_targets, daemon_targets};

const char *fuzz_name(size_t index)
{
    for (const struct driver *const *driver = all_drivers; *driver; driver++)
        if (index-- == 0)
            return (*driver)->name;
    for (size_t i = 0; i < COUNT(tables); i++)
        for (const struct fuzz_target *target = tables[i]; target->name; target++)
            if (index-- == 0)
                return target->name;
    return NULL;
}

static const struct fuzz_target *find(const char *name)
{
    for (size_t i = 0; i < COUNT(tables); i++)
        for (const struct fuzz_target *target = tables[i]; target->name; target++)
            if (strcmp(target->name, name) == 0)
                return target;
    return NULL;
}

const char *fuzz_seeds(const char *name)
{
    return find(name) ? name : "driver";
}

void fuzz_run(const char *name, struct input input)
{
    const struct fuzz_target *target = find(name);
    const struct driver *driver;
    struct error error;

    if (target) {
        target->run(input);
        return;
    }
    assert_ok(driver = driver_find(name, &error), error);
    fuzz_driver(driver, input);
}

struct input take_some(struct input *input, size_t size)
{
    struct input taken = {input->bytes, MIN(size, input->size)};

    input->bytes += taken.size;
    input->size -= taken.size;
    return taken;
}

uint8_t take_byte(struct input *input)
{
    return input->size > 0 ? *take_some(input, 1).bytes : 0;
}

char *take_line(struct input *input)
{
    const uint8_t *end = memchr(input->bytes, '\n', input->size);
    struct input line = take_some(input, end ? (size_t)(end - input->bytes) : input->size);

    take_byte(input);
    return memcpy(xcalloc(line.size + 1, 1), line.bytes, line.size);
}

const char *scratch_folder(void)
{
    static const char *folder;

    if (!folder)
        folder = scratch_path(".");
    return folder;
}

const char *input_path(struct input input)
{
    static const char *path;

    if (!path)
        path = scratch_path("input");
    remove(path); /* ext4 would take truncation as a cue to write through to the disk */

    FILE *file = fopen(path, "we");
    assert_non_null(file);
    assert_int_equal(fwrite(input.bytes, 1, input.size, file), input.size);
    assert_int_equal(fclose(file), 0);
    return path;
}

bool explained(bool ok, const struct error *error)
{
    char clean[ERROR_MESSAGE_MAX];

    if (ok)
        return true;
    utf8_copy(clean, error->message);
    assert_string_not_equal(clean, "");
    assert_string_equal(clean, error->message);
    return false;
}

void check_sample(const struct sample *sample)
{
    struct buffer text = {0};
    struct error error;
    json_t *json;

    for (enum list list = 0; list < LIST_COUNT; list++)
        assert_in_range(sample->lists[list].count, 0, LIST_MAX);
    sample_write_json(&text, "pack", sample);
    assert_ok(json = json_parse(text.data, text.length, &error), error);
    json_decref(json);
    buffer_free(&text);
}

bool names_other_files(const struct options *options)
{
    for (size_t i = 0; i < options->count; i++) {
        const struct option_entry *entry = &options->entries[i];

        if (strchr(entry->value, '/') && !name_equals(entry->name, "link") &&
            !name_equals(entry->name, "url"))
            return true;
    }
    return false;
}
