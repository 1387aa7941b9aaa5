#include "daemon/outputs/notify/digest.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "analysis/energy.h"
#include "api/history/energy.h"
#include "core/buffer.h"
#include "core/memory.h"
#include "core/utf8.h"
#include "formats/text/json.h"
#include "os/time_zone.h"
#include "runtime/health_cache.h"
#include "runtime/status.h"

#define FIRST_MONDAY (4 * DAY) /* of 1970 */

enum {
    USUAL_HOUR = 8,
    FINDINGS_MAX = 3,
    DEVICES_TEXT_MAX = 2400, /* bytes, after which further devices are only counted */
    WHOLE_PCT = 99,
};

struct digest_row {
    char device[DEVICE_NAME_MAX];
    bool read;
    struct energy energy;
    struct error error;
};

static bool parse_time_of_week(const char *text, int64_t *time_of_week)
{
    static const char *const days[] = {"monday", "tuesday",  "wednesday", "thursday",
                                       "friday", "saturday", "sunday"};
    size_t length = strcspn(text, " ");
    struct tm clock = {.tm_hour = USUAL_HOUR};
    const char *rest = text[length] ? strptime(text + length, " %H:%M", &clock) : "";

    for (size_t day = 0; rest && !rest[0] && day < COUNT(days); day++) {
        if (length == strlen(days[day]) && strncasecmp(text, days[day], length) == 0) {
            *time_of_week = (int64_t)day * DAY + clock.tm_hour * HOUR + clock.tm_min * MINUTE;
            return true;
        }
    }
    return false;
}

bool digest_read(struct digest *digest, const struct options *options, struct error *error)
{
    const char *text = options_text(options, "digest", "off");

    if (name_equals(text, "off"))
        return true;
    if (parse_time_of_week(text, &digest->time_of_week))
        digest->zone = time_zone_open(NULL, error);
    else
        error_set(error, ERROR_USAGE, "expected off, or a day and a time such as sunday 18:00");
    return digest->zone || options_blame(options, "digest", error);
}

void digest_free(struct digest *digest)
{
    if (digest->zone)
        time_zone_close(digest->zone);
}

static void read_energy(void *context)
{
    struct digest *digest = context;
    struct error error;
    struct store *store = store_open(digest->context->db_path, STORE_READ, &error);

    for (struct digest_row *row = digest->rows; row < digest->rows + digest->count; row++) {
        row->read = store && energy_read_total(store, row->device, digest->from_ms, digest->to_ms,
                                               &row->energy, &error);
        if (!row->read)
            row->error = error;
    }
    store_close(store);
}

static void put_energy(struct buffer *out, const struct digest_row *row, int64_t length)
{
    bool in_wh = row->energy.wh.covered > 0;
    const struct throughput *sum = in_wh ? &row->energy.wh : &row->energy.ah;
    const char *unit = in_wh ? "kWh" : "Ah";
    double scale = in_wh ? 1e-3 : 1;
    int64_t covered_pct = 100 * sum->covered / length;

    if (!row->read && row->error.kind != ERROR_NOT_FOUND) {
        buffer_printf(out, "Energy: cannot be read: %s\n", row->error.message);
    } else if (sum->covered == 0) {
        buffer_puts(out, "Energy: no data\n");
    } else {
        buffer_printf(out, "Energy: %.2f %s in, %.2f %s out", sum->charged * scale, unit,
                      sum->discharged * scale, unit);
        if (covered_pct < WHOLE_PCT)
            buffer_printf(out, ", with data for %s%d %% of the week", covered_pct ? "" : "under ",
                          (int)MAX(covered_pct, 1));
        buffer_putc(out, '\n');
    }
}

static void put_health(struct buffer *out, const json_t *health)
{
    const json_t *findings = json_object_get(health, "findings");
    double capacity = json_double(health, "capacity_ah");

    if (!health) {
        buffer_puts(out, "Health: not judged\n");
        return;
    }
    buffer_printf(out, "Health, from data up to %.10s: %s", json_text(health, "to"),
                  json_text(health, "verdict"));
    if (!isnan(capacity))
        buffer_printf(out, ", %.1f Ah", capacity);
    buffer_putc(out, '\n');
    for (size_t i = 0; i < MIN(json_array_size(findings), FINDINGS_MAX); i++)
        buffer_printf(out, "- %s\n", json_text(json_array_get(findings, i), "message"));
    if (json_array_size(findings) > FINDINGS_MAX)
        buffer_printf(out, "- and %zu more\n", json_array_size(findings) - FINDINGS_MAX);
}

static void put_device(struct buffer *out, const struct digest *digest,
                       const struct digest_row *row)
{
    const struct device *device = registry_find(digest->context->registry, row->device);
    struct device_status status;

    buffer_printf(out, "%s%s\n", out->length > 0 ? "\n" : "", row->device);
    put_energy(out, row, digest->to_ms - digest->from_ms);
    if (!device)
        return;
    if (device->config->packs.count == 0) /* a bank's health is that of its packs */
        put_health(out, device_health(device));
    device_status_read(device, &status);
    buffer_printf(out, "Now: %s\n", status.summary);
    device_status_free(&status);
}

static void on_read(void *context)
{
    struct digest *digest = context;
    struct buffer text = {0};
    size_t i = 0;

    while (i < digest->count && text.length < DEVICES_TEXT_MAX)
        put_device(&text, digest, &digest->rows[i++]);
    if (i < digest->count)
        buffer_printf(&text, "\nThe page has the other %zu devices.\n", digest->count - i);
    if (digest->count == 0)
        buffer_puts(&text, "There are no devices.");

    char *span = xasprintf("%.10s to %.10s", time_zone_text(digest->zone, digest->from_ms).text,
                           time_zone_text(digest->zone, digest->to_ms - 1).text);
    free(digest->rows);
    digest->busy = false;
    digest->latest_ms = digest->due_ms;
    digest->done(digest->owner, span, text.data);
    free(span);
    buffer_free(&text);
}

/* It covers the seven whole days before its own, so that it agrees with `bmsctl energy`. */
static void begin(struct digest *digest, int64_t due_local)
{
    const struct registry *registry = digest->context->registry;
    int64_t midnight = due_local - digest->time_of_week % DAY;

    digest->from_ms = time_zone_to_utc(digest->zone, midnight - WEEK);
    digest->to_ms = time_zone_to_utc(digest->zone, midnight);
    digest->count = registry->count;
    digest->rows = xcalloc(registry->count + 1, sizeof *digest->rows);
    for (size_t i = 0; i < registry->count; i++) {
        utf8_copy(digest->rows[i].device, registry->devices[i]->name);
        error_set(&digest->rows[i].error, ERROR_FAILED, "no thread could be started");
    }
    digest->busy = true;
    digest->task = (struct task){read_energy, on_read, digest};
    pool_submit(digest->context->workers, &digest->task);
}

int64_t digest_advance(struct digest *digest, int64_t wall_ms)
{
    if (!digest->zone || digest->busy)
        return HOUR;

    int64_t local = wall_ms + time_zone_offset(digest->zone, wall_ms);
    int64_t due_local = local - (local + 2 * WEEK - FIRST_MONDAY - digest->time_of_week) % WEEK;
    digest->due_ms = time_zone_to_utc(digest->zone, due_local);

    /* The second is left by a clock that was far ahead. */
    if (digest->latest_ms == 0 || digest->latest_ms > wall_ms + 2 * WEEK)
        digest->latest_ms = digest->due_ms;
    else if (digest->due_ms > digest->latest_ms)
        begin(digest, due_local);

    /* The clock may be set meanwhile. */
    return MIN(due_local + WEEK - local, HOUR);
}
