/* The step of `bmsctl setup` that makes a channel for notifications, and tries it. */
#pragma once

#include "cli/setup/session.h"

bool setup_notification(struct setup *setup, struct error *error);
