#include "api/history/import.h"

#include <string.h>

#include "core/utf8.h"
#include "formats/text/json.h"

static bool add_all(const struct import_source *source, struct sample_reader *reader,
                    struct error *error)
{
    char first[DEVICE_NAME_MAX] = "";

    for (const struct sample *sample; (sample = sample_reader_next(reader));) {
        const char *named = sample_reader_device(reader);

        if (named[0] && !first[0])
            utf8_copy(first, named);
        if (source->device && named[0] && strcmp(named, first) != 0) {
            error_set(error, ERROR_INPUT, "the samples of %s and %s cannot both go to %s", first,
                      named, source->device);
            return text_blame(source->text, error);
        }
        const char *device = source->device ? source->device : named[0] ? named : first;
        if (!source->add(source->context, device, sample, error))
            return false;
    }
    return true;
}

bool import_read(const struct import_source *source, struct import_report *report,
                 struct error *error)
{
    struct sample_reader *reader = sample_reader_open(source->text, &source->settings, error);
    bool ok = reader && add_all(source, reader, error);

    if (reader) {
        buffer_puts(&report->ignored, sample_reader_ignored(reader));
        report->relative = sample_reader_is_relative(reader);
        ok = sample_reader_close(reader, error) && ok;
    }
    return text_close(source->text, error) && ok;
}

json_t *import_report_json(const struct import_report *report)
{
    const struct import_counts *counts = &report->counts;

    return json_pack("{s:I, s:I, s:I, s:I, s:o, s:o?}", "added", (json_int_t)counts->added,
                     "duplicates", (json_int_t)counts->duplicates, "conflicts",
                     (json_int_t)counts->conflicts, "in_pruned_time",
                     (json_int_t)counts->in_pruned_time, "ignored",
                     json_text_or_null(report->ignored.data), "import",
                     counts->id ? json_integer(counts->id) : NULL);
}
