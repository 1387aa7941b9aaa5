/* Generated samples for the store's tests, and ways to put them in and get them back. */
#pragma once

#include "core/buffer.h"
#include "core/duration.h"
#include "core/random.h"
#include "store/write/importer.h"
#include "store/write/recorder.h"
#include "tests/unit/support.h"

#define START_MS INT64_C(1767225600000) /* 2026-01-01 */

/* A pack's sample for a second since START_MS: noisy, but the same whenever it is asked for. */
void make_sample(struct sample *sample, int64_t second);

/* A sample with anything in it that a sample can hold, and lists of up to `width` values. */
void make_wild_sample(struct sample *sample, struct random *random, int64_t time_ms, size_t width);

/* Appends a sample as a line of JSON, which is how the tests compare them. */
void describe(struct buffer *out, const struct sample *sample);

/* All that a database has of a device, in that form. To be freed. */
char *describe_stored(const char *path, const char *device);

/* Asserts that two such texts are equal, and frees both. */
void assert_same_samples(char *stored, struct buffer *expected);

struct buffer content_of(const char *path);
void write_file(const char *path, const struct buffer *content);

/* With the files that SQLite keeps beside it. */
void remove_database(const char *path);

struct store *must_open(const char *path, enum store_mode mode);

/* With a commit interval of a minute, unless there are settings. */
struct recorder *must_record(const char *path, const struct recorder_settings *settings);
void must_flush(struct recorder *recorder);
void must_close(struct recorder *recorder);

/* These take make_sample()'s seconds from `begin` up to `end`. */
void record_seconds(struct recorder *recorder, const char *device, int64_t begin, int64_t end);
struct import_counts import_seconds(const char *path, const char *device, int64_t begin,
                                    int64_t end);

/* Asserts that a device has those seconds from 0 on and nothing else, and returns how many. */
int64_t count_seconds(const char *path, const char *device);

/* Runs SQL on a connection of its own, and returns the first integer of the last row. */
int64_t run_sql(const char *path, const char *sql);

/* Waits until that integer is not 0. */
void wait_for_sql(const char *path, const char *sql);
