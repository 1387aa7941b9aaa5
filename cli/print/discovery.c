#include "cli/print/discovery.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "formats/text/json.h"

/* A lasting name fills most of a line by itself. */
void print_link(const json_t *link)
{
    const json_t *devices = json_object_get(link, "devices"), *device;
    const char *state = json_text(link, "state");
    size_t i;

    printf("%s\n    ", json_text(link, "link"));
    if (strcmp(json_text(link, "kind"), "serial") == 0 &&
        strcmp(json_text(link, "link"), json_text(link, "device")) != 0)
        printf("%s, ", json_text(link, "device"));
    printf("%s, ", json_text(link, "description"));

    json_array_foreach (devices, i, device)
        printf("%s%s", i == 0 ? "read as " : ", ", json_string_value(device));
    if (json_array_size(devices) > 0)
        putchar('\n');
    else if (strcmp(state, "in use") == 0)
        printf("in use by %s\n", json_text(link, "holder"));
    else if (strcmp(state, "no permission") == 0)
        puts("no permission: it takes the port's group, which is usually dialout");
    else
        puts(state);
}

void print_links(const json_t *links)
{
    const json_t *link;
    size_t i;

    if (json_array_size(links) == 0)
        fputs("No serial port or CAN interface is there: is the adapter plugged in?\n", stderr);
    json_array_foreach (links, i, link)
        print_link(link);
}

void describe_readings(struct buffer *out, const json_t *sample)
{
    static const char *const readings[][2] = {
        {"pack_v", "V"}, {"current_a", "A"}, {"soc_pct", "%"}};
    size_t cells = json_array_size(json_object_get(sample, "cells_v")), start = out->length;

    if (cells > 0)
        buffer_printf(out, "%zu cell%s", cells, cells == 1 ? "" : "s");
    for (size_t i = 0; i < COUNT(readings); i++) {
        double value = json_double(sample, readings[i][0]);

        if (!isnan(value))
            buffer_printf(out, "%s%g %s", out->length > start ? ", " : "", value, readings[i][1]);
    }
}

void print_progress(const char *what)
{
    fflush(stdout);
    if (isatty(STDERR_FILENO))
        fprintf(stderr, "\r%-64s\r", what);
}
