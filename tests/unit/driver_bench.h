/* A driver on a simulated clock, with a host that keeps all that it is told. */
#pragma once

#include "core/buffer.h"
#include "protocol/instance.h"

enum {
    BENCH_FRAMES_MAX = 512
};

struct bench {
    struct driver_instance instance;
    const struct driver *driver;
    int64_t now, deadline;

    size_t sample_count;
    struct sample sample; /* the latest, with its derived values */
    struct buffer json;   /* all of them, a line each, without times */
    size_t params_count;
    struct param_set params;
    struct buffer identity; /* "key=value" lines */
    struct buffer notices;  /* "name: message" lines */
    size_t rejects[REJECT_COUNT];
    size_t done_count;
    bool done_ok;
    struct error done_error;
    struct buffer done_data;

    /* What was sent. A test empties these as it deals with them. */
    struct buffer sent;
    struct can_message frames[BENCH_FRAMES_MAX];
    size_t frame_count;

    bool line_busy; /* set it to refuse claims */
    bool line_claimed;
};

/* `options` is "key=value" pairs with ';' between them. The driver is restarted and ticked. */
struct bench *bench_open(const char *driver, enum driver_mode mode, const char *options);
void bench_close(struct bench *bench);

void bench_bytes(struct bench *bench, const void *bytes, size_t size);
void bench_text(struct bench *bench, const char *text);
void bench_hex(struct bench *bench, const char *hex);
void bench_frame(struct bench *bench, const struct can_message *frame);
void bench_frame_hex(struct bench *bench, uint32_t id, const char *hex); /* 29 bits above 0x7ff */

/* Ticks now, as a host does after any call into the driver. */
void bench_tick(struct bench *bench);

/* Lets time pass, ticking at each deadline on the way. */
void bench_wait(struct bench *bench, int64_t ms);

size_t bench_reject_total(const struct bench *bench);

/* "dd a5 03" as bytes; spaces are optional. Returns how many. */
size_t hex_bytes(const char *hex, uint8_t *bytes, size_t size);

/* "key=value;key=value" as options. */
struct options options_of(const char *pairs);
