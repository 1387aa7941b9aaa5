/*
 * Every stored sample, for sending on: the database is the queue. Each device's samples come in the
 * order in which they were stored, whatever their times, so imports and clock steps are included.
 * Devices take turns. A feed's place is kept in the file under its name, and retention raises an
 * event when it has to delete what a feed has not sent.
 *
 * Delivery is at least once: feed_read(), send, and only then feed_acknowledge(). The calls block,
 * and are for one thread at a time. A sample can be read once the recorder has committed it.
 */
#pragma once

#include "store/damage.h"

struct feed;

/* Where a feed begins the first time that its name is used. */
enum feed_start {
    FEED_FROM_OLDEST,
    FEED_FROM_NOW,
};

/* The store is a STORE_JOIN connection, and outlives the feed. */
struct feed *feed_open(struct store *store, const char *name, enum feed_start start,
                       struct error *error);
void feed_close(struct feed *feed);

/*
 * Visits the samples that follow the last acknowledged one, until there are no more or `visit`
 * returns false; that last sample counts as read. `visit` must not wait, or use the store. Without
 * an acknowledgement, the next call starts from the same place. A damaged chunk is passed over.
 */
bool feed_read(struct feed *feed,
               bool (*visit)(void *context, const char *device, const struct sample *sample),
               void *context, struct error *error);

/* The samples that the latest feed_read() has passed over. */
const struct damage_list *feed_skipped(const struct feed *feed);

/* All that the latest feed_read() gave has been sent. If this fails, only a restart repeats it. */
bool feed_acknowledge(struct feed *feed, struct error *error);

/*
 * For a receiver that may lose what it has only just taken. feed_advance() acknowledges in memory
 * alone, and each checkpoint saves the place that the feed had reached at the one before. Opening
 * the feed again goes back to what was saved.
 */
void feed_advance(struct feed *feed);
bool feed_checkpoint(struct feed *feed, struct error *error);

/* How many samples wait to be acknowledged. */
bool feed_backlog(struct feed *feed, uint64_t *samples, struct error *error);

/*
 * Has a feed give a device's samples with from_ms <= time < to_ms once more, starting at its next
 * read. The feed may be open on another connection. Ranges that are pending together are joined.
 */
bool feed_resend(struct store *store, const char *name, const char *device, int64_t from_ms,
                 int64_t to_ms, struct error *error);

/* Forgets a feed that is no longer wanted, so that retention stops minding it. */
bool feed_remove(struct store *store, const char *name, struct error *error);
