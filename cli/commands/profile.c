/* bmsctl profile: drafts a CANopen profile from a device's data sheet. */
#include <stdio.h>

#include "cli/command.h"
#include "formats/text/json.h"
#include "protocol/canopen/draft.h"

static void print_draft(const struct invocation *call, const struct buffer *profile,
                        const struct draft_summary *summary)
{
    if (call->json) {
        json_t *json = json_pack("{ss si si si si}", "profile", profile->data, "readings",
                                 (int)summary->readings, "unscaled", (int)summary->unscaled,
                                 "params", (int)summary->params, "unused", (int)summary->unused);

        json_print(json);
        json_decref(json);
        return;
    }
    fputs(profile->data, stdout);
    fflush(stdout);
    fprintf(stderr,
            "readings: %zu; in need of a scale: %zu; parameters, all read-only: %zu; "
            "objects left over: %zu\n",
            summary->readings, summary->unscaled, summary->params, summary->unused);
}

static bool run(const struct invocation *call, struct error *error)
{
    struct draft_summary summary;
    struct buffer profile = {0};
    struct eds eds;

    if (!eds_read(&eds, text_open(call->args[0], EDS_FILE_MAX, error), error))
        return false;

    bool ok = profile_draft(&eds, &profile, &summary, error);
    if (ok)
        print_draft(call, &profile, &summary);
    buffer_free(&profile);
    eds_free(&eds);
    return ok;
}

const struct command profile_command = {
    .name = "profile",
    .group = GROUP_CONNECT,
    .summary = "draft a CANopen profile from a device's EDS file",
    .synopsis = "FILE",
    .min_args = 1,
    .max_args = 1,
    .help = "FILE is an EDS or DCF file; - is standard input. Standard objects are taken as the\n"
            "standard has them, and the maker's own by their names, so check the draft against\n"
            "the manual. Its parameters are read-only until you edit it.\n"
            "\n"
            "  bmsctl profile battery.eds > battery.ini\n"
            "  bmsctl decode --driver canopen -o profile=battery.ini bus.log\n",
    .run = run,
};
