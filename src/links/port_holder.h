/* Who has a serial port, so that a conflict can be named. */
#pragma once

#include <stdbool.h>

struct port_holder {
    long pid;
    char text[64]; /* "picocom (pid 812)" */
};

/* The process that has locked the port, where the kernel shows it. The port is not opened. */
bool port_holder_find(const char *path, struct port_holder *holder);
