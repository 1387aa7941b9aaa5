/* Drafts a profile from a data sheet. It loads as it is, and writes nothing until it is edited. */
#pragma once

#include "core/buffer.h"
#include "formats/can/eds.h"

/* What became of the objects. */
struct draft_summary {
    size_t readings;
    size_t unscaled; /* readings that are commented out for want of a scale */
    size_t params;
    size_t unused;
};

bool profile_draft(const struct eds *eds, struct buffer *out, struct draft_summary *summary,
                   struct error *error);
