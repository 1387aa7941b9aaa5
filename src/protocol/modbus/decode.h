/* Makes samples of a board's registers by one dialect of its map, once that is seen to fit. */
#pragma once

#include "protocol/modbus/image.h"

struct register_decoder {
    struct driver_host *host;
    struct register_image image;
    bool recognised; /* all signatures have held, and most still do */
    int doubts;      /* rounds in a row since then in which most did not */
    size_t *fitted;  /* for each entry that is a list, how many values it has had */
};

/* The map's signatures, by what they say of the current registers. */
struct signature_tally {
    size_t held, failed, unheard;
    struct error why; /* the first that failed */
};

void decoder_open(struct register_decoder *decoder, const struct dialect *dialect,
                  struct driver_host *host);
void decoder_close(struct register_decoder *decoder);

/* Another board may be there now. */
void decoder_forget(struct register_decoder *decoder);

struct signature_tally signatures_check(const struct register_image *image);

/*
 * Ends a round, with a sample if the signatures allow one. If `lenient`, up to half of them may
 * not have been heard. `why` has an empty message unless one has failed.
 */
bool decoder_publish(struct register_decoder *decoder, bool lenient, struct error *why);

/* Reports the names and numbers that are news, if the board has been recognised. */
void decoder_identify(struct register_decoder *decoder);

/* Tells the user that the board's registers do not fit the map. */
void decoder_report_misfit(struct driver_host *host, const struct error *why);
