/* What commands say about a database and its damage. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "store/damage.h"
#include "store/rescue/verify.h"

struct findings {
    struct store_contents intact;
    struct damage_list lost;
};

/* Repairs as store_repair() does, and verifies the result. `lost` is to be freed even on failure.
 */
bool findings_from_repair(struct findings *findings, const char *path, const char *output,
                          struct error *error);

/* Prints `heading` and the findings, or else adds them to `json` and prints that. Takes `json`. */
void findings_print(const struct findings *findings, const char *heading, json_t *json);

/* A line for each of a list from losses_json(). */
void print_losses(FILE *out, const json_t *losses);

/* Fails if an answer has `damage`, so that a script does not take what was printed for the whole.
 */
bool warn_of_damage(const json_t *answer, struct error *error);
