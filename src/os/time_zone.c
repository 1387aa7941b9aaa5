/* The files are in the TZif format of RFC 8536, version 2 or later. */
#include "os/time_zone.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "core/duration.h"
#include "core/memory.h"
#include "core/timestamp.h"
#include "os/zone_rule.h"

#define ZONE_FOLDER "/usr/share/zoneinfo"
#define LOCAL_ZONE_FILE "/etc/localtime"
#define NAME_CHARACTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789/_+-"

enum {
    FILE_MAX = 64 * 1024, /* the largest has 4 kB */
    HEADER_SIZE = 44,
    COUNTS_AT = 20,
    TYPE_SIZE = 6,
};

/* In a header, in this order. */
enum count {
    UT_FLAGS,
    STANDARD_FLAGS,
    LEAP_SECONDS,
    TRANSITIONS,
    TYPES,
    LETTERS,
};

struct transition {
    int64_t time_ms, offset; /* the offset holds from that time on */
};

struct time_zone {
    struct transition *transitions; /* the first is from the beginning of time */
    size_t count;
    bool has_rule; /* for the time after the last transition, or for all if there is none */
    struct zone_rule rule;
};

static uint64_t big_endian(const uint8_t *bytes, size_t size)
{
    uint64_t number = 0;

    for (size_t i = 0; i < size; i++)
        number = number << 8 | bytes[i];
    return number;
}

static uint64_t count_of(const uint8_t *header, enum count count)
{
    return big_endian(header + COUNTS_AT + sizeof(uint32_t) * count, sizeof(uint32_t));
}

/* Where the part that starts with a header ends, or NULL if it is not all there. */
static const uint8_t *skip_part(const uint8_t *header, const uint8_t *end, size_t time_size)
{
    if (end - header < HEADER_SIZE || memcmp(header, "TZif", strlen("TZif")) != 0)
        return NULL;

    uint64_t size = HEADER_SIZE + count_of(header, TRANSITIONS) * (time_size + 1) +
                    count_of(header, TYPES) * TYPE_SIZE + count_of(header, LETTERS) +
                    count_of(header, LEAP_SECONDS) * (time_size + sizeof(int32_t)) +
                    count_of(header, STANDARD_FLAGS) + count_of(header, UT_FLAGS);
    return size <= (uint64_t)(end - header) ? header + size : NULL;
}

static bool read_transitions(struct time_zone *zone, const uint8_t *header)
{
    size_t count = (size_t)count_of(header, TRANSITIONS);
    const uint8_t *times = header + HEADER_SIZE, *indexes = times + count * sizeof(int64_t);
    const uint8_t *types = indexes + count;

    zone->transitions = xcalloc(count + 1, sizeof *zone->transitions);
    for (size_t i = 0; i <= count; i++) {
        size_t type = i > 0 ? indexes[i - 1] : 0;
        int64_t time_s =
            i > 0 ? (int64_t)big_endian(times + (i - 1) * sizeof(int64_t), sizeof(int64_t))
                  : INT64_MIN;

        if (type >= count_of(header, TYPES))
            return false;

        int64_t offset = (int32_t)big_endian(types + type * TYPE_SIZE, sizeof(int32_t)) * SECOND;
        if (llabs(offset) >= DAY)
            return false;
        time_s = MIN(MAX(time_s, INT64_MIN / SECOND), INT64_MAX / SECOND);
        zone->transitions[zone->count++] = (struct transition){time_s * SECOND, offset};
    }
    return true;
}

/* The part with 32-bit times comes first, and is of no use. */
static bool parse_file(struct time_zone *zone, uint8_t *file, size_t size)
{
    const uint8_t *end = file + size, *header = skip_part(file, end, sizeof(int32_t));
    const uint8_t *footer = header ? skip_part(header, end, sizeof(int64_t)) : NULL;

    if (!footer || end - footer < 2 || count_of(header, LEAP_SECONDS) > 0)
        return false;
    file[size - 1] = '\0'; /* the rule stands between two newlines */
    zone->has_rule = footer[1] != '\0';
    return (!zone->has_rule || zone_rule_parse(&zone->rule, (const char *)footer + 1)) &&
           read_transitions(zone, header);
}

static struct time_zone *zone_of_file(const char *path)
{
    FILE *file = fopen(path, "re");

    if (!file)
        return NULL;

    struct time_zone *zone = xcalloc(1, sizeof *zone);
    uint8_t *bytes = xcalloc(FILE_MAX, 1);
    if (!parse_file(zone, bytes, fread(bytes, 1, FILE_MAX, file))) {
        time_zone_close(zone);
        zone = NULL;
    }
    free(bytes);
    fclose(file);
    return zone;
}

static struct time_zone *zone_of_rule(const char *text)
{
    struct time_zone zone = {.has_rule = true};

    return zone_rule_parse(&zone.rule, text) ? memcpy(xcalloc(1, sizeof zone), &zone, sizeof zone)
                                             : NULL;
}

static const char *zone_folder(void)
{
    const char *folder = getenv("TZDIR");

    return folder && *folder ? folder : ZONE_FOLDER;
}

static struct time_zone *zone_in_folder(const char *name)
{
    char *path = xasprintf("%s/%s", zone_folder(), name);
    struct time_zone *zone = zone_of_file(path);

    free(path);
    return zone;
}

/* Browsers give former names, such as Asia/Calcutta, for which Debian 13 installs no files. */
static struct time_zone *zone_of_former_name(const char *name)
{
    char *path = xasprintf("%s/tzdata.zi", zone_folder());
    FILE *source = fopen(path, "re");
    struct time_zone *zone = NULL;
    char line[256], present[64], former[64];

    while (source && !zone && fgets(line, sizeof line, source))
        if (sscanf(line, "L %63s %63s", present, former) == 2 && strcmp(former, name) == 0)
            zone = zone_in_folder(present);
    if (source)
        fclose(source);
    free(path);
    return zone;
}

/* A name has no dots, so it cannot lead out of the folder. UTC needs no database. */
static struct time_zone *zone_of_name(const char *name)
{
    if (strcasecmp(name, "UTC") == 0)
        return zone_of_rule("UTC0");
    if (name[strspn(name, NAME_CHARACTERS)] != '\0')
        return NULL;

    struct time_zone *zone = zone_in_folder(name);
    return zone ? zone : zone_of_former_name(name);
}

/* As the C library reads TZ: a path, a name or a rule. */
static struct time_zone *zone_of_setting(const char *setting)
{
    setting += *setting == ':';
    if (*setting == '/')
        return zone_of_file(setting);

    struct time_zone *zone = zone_of_name(*setting ? setting : "UTC");
    return zone ? zone : zone_of_rule(setting);
}

struct time_zone *time_zone_open(const char *name, struct error *error)
{
    const char *setting = getenv("TZ");

    if (!setting)
        setting = access(LOCAL_ZONE_FILE, F_OK) == 0 ? LOCAL_ZONE_FILE : "UTC";

    struct time_zone *zone = name ? zone_of_name(name) : zone_of_setting(setting);
    if (zone)
        return zone;
    if (access(zone_folder(), F_OK) != 0)
        error_set(error, ERROR_FAILED, "there are no time zones in %s; install the package tzdata",
                  zone_folder());
    else
        error_set(error, ERROR_USAGE,
                  "\"%s\" is not a known time zone, such as Europe/Madrid or UTC",
                  name ? name : setting);
    return NULL;
}

void time_zone_close(struct time_zone *zone)
{
    if (zone)
        free(zone->transitions);
    free(zone);
}

int64_t time_zone_offset(const struct time_zone *zone, int64_t time_ms)
{
    size_t low = 0, high = zone->count;

    if (high == 0 || (zone->has_rule && time_ms >= zone->transitions[high - 1].time_ms))
        return zone_rule_offset(&zone->rule, time_ms);
    while (high - low > 1) {
        size_t middle = (low + high) / 2;

        if (zone->transitions[middle].time_ms <= time_ms)
            low = middle;
        else
            high = middle;
    }
    return zone->transitions[low].offset;
}

/* No zone changes its clocks twice within two days. */
int64_t time_zone_to_utc(const struct time_zone *zone, int64_t local_ms)
{
    int64_t before = time_zone_offset(zone, local_ms - DAY);
    int64_t after = time_zone_offset(zone, local_ms + DAY);
    int64_t low = local_ms - after, high = local_ms - before;

    if (before == after || time_zone_offset(zone, high) == before)
        return high;
    if (time_zone_offset(zone, low) == after)
        return low;
    while (high - low > 1) { /* the clocks skip it, somewhere between these two */
        int64_t middle = low + (high - low) / 2;

        if (time_zone_offset(zone, middle) == before)
            low = middle;
        else
            high = middle;
    }
    return high;
}

struct local_time_text time_zone_text(const struct time_zone *zone, int64_t time_ms)
{
    int64_t offset = time_zone_offset(zone, time_ms);
    struct timestamp_text local = timestamp_text(time_ms + offset);
    struct timestamp_text ahead = timestamp_text(llabs(offset));
    struct local_time_text result;

    snprintf(result.text, sizeof result.text, offset % MINUTE ? "%.19s%c%.8s" : "%.19s%c%.5s",
             local.text, offset < 0 ? '-' : '+', ahead.text + strlen("1970-01-01T"));
    return result;
}
