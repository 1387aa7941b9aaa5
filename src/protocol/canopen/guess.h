/* What the name that a maker gave an object suggests. A data sheet says nothing else about it. */
#pragma once

#include "core/channel.h"
#include "formats/can/eds.h"

enum {
    GUESSED_NAME_MAX = 48
};

/* For a list, the channel is its first. */
bool guess_channel(const struct eds_object *object, struct channel *channel);

/* What one count is worth in `unit`, from "[0.1 V]", "(mV)" and the like; 0 if it does not say. */
double guess_scale(const struct eds_object *object, const char *unit);

/*
 * A parameter's name, which ends in its unit if that is known, and the scale to that unit. With
 * `numbered`, the name has the object's address in it, and so is like no other.
 */
double guess_param(const struct eds_object *object, bool numbered, char name[GUESSED_NAME_MAX]);
