/* bmsctl resend: has the daemon send a range to the server of [push] again. */
#include <stdio.h>

#include "cli/history/archive.h"
#include "formats/text/json.h"

static bool resend(struct archive *archive, struct error *error)
{
    struct options query = {0};

    archive_range(archive, &query);

    json_t *answer = archive_call(archive, "POST", "/resend", &query, error);
    options_free(&query);
    if (!answer)
        return false;
    if (archive->call->json)
        json_print(answer);
    else
        printf("%.0f samples are queued to be sent again.\n", json_double(answer, "samples"));
    json_decref(answer);
    return true;
}

static bool run(const struct invocation *call, struct error *error)
{
    return with_archive(call, STORE_READ, resend, error);
}

static const struct option_spec flags[] = {
    {"from", "TIME", "ISO 8601, or as in -2h; by default the first sample"},
    {"to", "TIME", "the end, which is left out; by default after the last sample"},
    {0},
};

const struct command resend_command = {
    .name = "resend",
    .group = GROUP_HISTORY,
    .summary = "send a range of samples to the [push] server again",
    .synopsis = "[-d DEVICE] [--from TIME] [--to TIME]",
    .flags = flags,
    .help = "Use it when the server has lost samples, or the url has led to the wrong one. The\n"
            "daemon sends them in the background, and goes on after a restart.\n"
            "\n"
            "  bmsctl resend -d house --from 2026-03-01 --to 2026-03-08\n",
    .run = run,
};
