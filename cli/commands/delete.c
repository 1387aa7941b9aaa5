/* bmsctl delete: a range of a device's history. */
#include "cli/history/erase.h"

static bool delete_range(struct archive *archive, struct error *error)
{
    const char *device = archive_known_device(archive, error);

    return device && archive_erase(archive, device, NULL, error);
}

static bool run(const struct invocation *call, struct error *error)
{
    if (!flag_given(call, "from") || !flag_given(call, "to"))
        return fail(error, ERROR_USAGE, "give both --from and --to; they may be first and last");
    return with_archive_to_erase(call, delete_range, error);
}

static const struct option_spec flags[] = {
    FLAG_DB,
    {"from", "TIME", "ISO 8601, as in -2h, or first"},
    {"to", "TIME", "the end, which is left out; or last"},
    FLAGS_ERASE,
    {0},
};

const struct command delete_command = {
    .name = "delete",
    .group = GROUP_HISTORY,
    .summary = "delete a range of samples, for good",
    .synopsis = "[--db FILE] [-d DEVICE] --from TIME --to TIME",
    .flags = flags,
    .help = "It says what would go, and asks. Summaries, energy, runs and health follow, and the\n"
            "events stay. What has been forwarded to another server stays there.\n"
            "\n"
            "  bmsctl delete -d house --from 2026-03-01T09:00Z --to 2026-03-01T11:30Z\n"
            "  bmsctl delete --db lab.db --from first --to 2025-01-01 --dry-run\n",
    .run = run,
};
