/* An emulated board with its pack, on a real link: what `bmsctl sim` and the demo run. */
#pragma once

#include <systemd/sd-event.h>

#include "core/options.h"

struct simulator;

/* Its own keys. It also takes the pack's and the emulator's, and refuses any other. */
extern const struct option_spec simulator_options[];

/* Lines that start "write ", "replay ended", "replay failed: " or "link down: ". */
typedef void simulator_listener(void *context, const char *line);

/*
 * Unless the option `link` says otherwise, it makes a pseudo-terminal, on which a CAN board speaks
 * SLCAN. `listener` may be NULL.
 */
struct simulator *simulator_open(sd_event *loop, const char *emulator,
                                 const struct options *options, simulator_listener *listener,
                                 void *context, struct error *error);
void simulator_close(struct simulator *simulator);

/* The link to give a driver: "/dev/pts/3", "slcan:/dev/pts/3". */
const char *simulator_address(const struct simulator *simulator);

/*
 * Does what a line says: "set cell3_v 4.3", "unset cell3_v", "fault silence on", or one of the
 * board's own controls, such as "button2". With several boards, all obey unless the line starts
 * with one's node or address, as in "@2 fault silence on".
 */
bool simulator_control(struct simulator *simulator, const char *line, struct error *error);

/* The controls that every board has. */
extern const struct option_spec simulator_controls[];
