#include "runtime/change_journal.h"

#include "core/timestamp.h"
#include "core/utf8.h"
#include "formats/params_json.h"
#include "formats/text/json.h"
#include "runtime/notices.h"
#include "runtime/saved_state.h"
#include "runtime/write_event.h"

static const char entry_key[] = "unsettled_change", undo_key[] = "undo", unsaved_key[] = "unsaved";
static const char unsaved_notice[] = "params_unsaved", lost_notice[] = "params_lost";

static const struct param_table *table_of(const struct change_journal *journal)
{
    return driver_params(journal->cache->instance);
}

/* Saving and recalling. A state that is put before an event reaches the disk no later than it. */

static void save(const struct change_journal *journal, const char *key, json_t *json)
{
    const struct device_context *context = journal->cache->context;

    saved_state_put_json(context->services->state, context->name, key, json);
}

static json_t *recall(const struct change_journal *journal, const char *key)
{
    const struct device_context *context = journal->cache->context;

    if (journal->cache->inherited)
        save(journal, key, NULL);
    return saved_state_get_json(context->services->state, context->name, key);
}

static json_t *values_json(const struct change_journal *journal, const struct param_set *set,
                           param_mask which)
{
    struct param_set some;

    param_set_clear(&some);
    param_set_copy(&some, set, which);
    return param_values_json(table_of(journal), &some);
}

static void save_values(const struct change_journal *journal, const char *key,
                        const struct param_set *set)
{
    save(journal, key, param_set_known(set) ? param_values_json(table_of(journal), set) : NULL);
}

static void recall_values(const struct change_journal *journal, const char *key,
                          struct param_set *set)
{
    json_t *json = recall(journal, key);

    param_values_from_json(table_of(journal), json, set);
    json_decref(json);
}

static void save_entry(const struct change_journal *journal)
{
    const struct change_entry *entry = &journal->entry;
    const struct param_table *table = table_of(journal);

    save(journal, entry_key,
         json_pack("{sI ss so so so so sb ss}", "event", (json_int_t)entry->event.id, "source",
                   entry->event.source, "start", json_time(entry->event.start_ms), "before",
                   param_values_json(table, &entry->before), "wanted",
                   param_values_json(table, &entry->wanted), "unfinished",
                   values_json(journal, &entry->wanted, entry->unfinished), "restoring",
                   entry->restoring, "cause", entry->cause));
}

static struct event make_event(const struct change_journal *journal, const char *source)
{
    struct event event = event_make(journal->cache->context->name, EVENT_PARAMS, SEVERITY_WARNING,
                                    "params_change", 0);

    utf8_copy(event.source, source);
    return event;
}

static void recall_entry(struct change_journal *journal)
{
    struct change_entry *entry = &journal->entry;
    const struct param_table *table = table_of(journal);
    json_t *json = recall(journal, entry_key);
    struct param_set unfinished;

    entry->event = make_event(journal, json_text(json, "source"));
    entry->event.id = json_integer_value(json_object_get(json, "event"));
    param_values_from_json(table, json_object_get(json, "before"), &entry->before);
    param_values_from_json(table, json_object_get(json, "wanted"), &entry->wanted);
    param_values_from_json(table, json_object_get(json, "unfinished"), &unfinished);
    entry->unfinished = param_set_known(&unfinished);
    entry->restoring = json_is_true(json_object_get(json, "restoring"));
    utf8_copy(entry->cause, json_text(json, "cause"));
    if (timestamp_parse(json_text(json, "start"), &entry->event.start_ms) &&
        param_set_known(&entry->wanted))
        journal->state = CHANGE_UNSETTLED;
    json_decref(json);
}

/* Values that may be unsaved. */

/* "cell_max_v = 3.6 V, cell_min_v = 2.8 V" */
static void put_values(struct buffer *out, const struct param_table *table,
                       const struct param_set *set, param_mask which)
{
    const char *separator = "";

    for (size_t i = 0; i < table->count; i++) {
        if (which & PARAM_BIT(i)) {
            buffer_printf(out, "%s%s = %s", separator, table->params[i].name,
                          param_text(&table->params[i], set->values[i]).text);
            separator = ", ";
        }
    }
}

static void warn(const struct change_journal *journal, const char *name, const char *lead,
                 param_mask which)
{
    struct buffer text = {0};

    buffer_puts(&text, lead);
    put_values(&text, table_of(journal), &journal->unsaved, which);
    notices_add(journal->cache->context, SEVERITY_WARNING, name, text.data);
    buffer_free(&text);
}

static void show_unsaved(const struct change_journal *journal)
{
    param_mask unsaved = param_set_known(&journal->unsaved);

    if (unsaved)
        warn(journal, unsaved_notice,
             "The board may lose these values at a power cycle. Set them again to save them: ",
             unsaved);
    else
        notices_remove(journal->cache->context, unsaved_notice);
}

static void drop_lost_values(struct change_journal *journal, const struct param_set *held)
{
    struct param_set none;
    param_mask lost = 0;

    for (size_t i = 0, count = table_of(journal)->count; i < count; i++) {
        int64_t unsaved = journal->unsaved.values[i];

        if (unsaved != PARAM_NONE && held->values[i] != PARAM_NONE && held->values[i] != unsaved)
            lost |= PARAM_BIT(i);
    }
    if (!lost)
        return;
    warn(journal, lost_notice, "The board no longer holds these unsaved values: ", lost);
    param_set_clear(&none);
    param_set_copy(&journal->unsaved, &none, lost);
    save_values(journal, unsaved_key, &journal->unsaved);
    show_unsaved(journal);
}

/* The event. */

static enum write_outcome outcome_of(const struct param_table *table,
                                     const struct param_changes *changes)
{
    const struct param_set *held = changes->held;
    param_mask judged = param_table_writable(table) & param_set_known(held);

    if (changes->writes & ~param_set_known(held))
        return WRITE_UNCONFIRMED;
    if (changes->writes & changes->unsaved)
        return WRITE_UNSAVED;
    if (!(param_set_difference(held, changes->wanted) & judged))
        return WRITE_APPLIED;
    return param_set_difference(held, changes->before) & judged ? WRITE_PARTIAL : WRITE_FAILED;
}

/* "cell_max_v from 4.2 V to 4.1 V", and with `holdings` what has become of it. */
static void put_changes(struct buffer *out, const struct param_table *table,
                        const struct param_changes *changes, bool holdings)
{
    for (size_t i = 0; i < table->count; i++) {
        const struct param *param = &table->params[i];
        int64_t old = changes->before->values[i], wanted = changes->wanted->values[i];

        if (!(changes->writes & PARAM_BIT(i)))
            continue;
        buffer_printf(out, "%s%s ", out->length ? ", " : "", param->name);
        if (old == wanted)
            buffer_printf(out, "to a saved %s", param_text(param, wanted).text);
        else
            buffer_printf(out, "from %s to %s", param_text(param, old).text,
                          param_text(param, wanted).text);
        if (holdings)
            buffer_printf(out, " (now %s%s)", param_text(param, changes->held->values[i]).text,
                          changes->unsaved & PARAM_BIT(i) ? ", perhaps unsaved" : "");
    }
}

/* Gives the entry's event its message, and returns its details. */
static json_t *describe(struct change_journal *journal, const struct param_changes *changes,
                        enum write_outcome outcome)
{
    static const char *const leads[] = {
        [WRITE_APPLIED] = "Changed",
        [WRITE_FAILED] = "Failed to change",
        [WRITE_PARTIAL] = "Partly changed",
        [WRITE_UNSAVED] = "Did not finish changing",
        [WRITE_UNCONFIRMED] = "May have changed",
    };
    struct change_entry *entry = &journal->entry;
    struct buffer list = {0};

    put_changes(&list, table_of(journal), changes,
                outcome != WRITE_APPLIED && outcome != WRITE_FAILED);
    entry->event.severity = entry->cause[0] ? SEVERITY_WARNING : SEVERITY_INFO;
    event_describe(&entry->event, "%s %s%s%s", leads[outcome], buffer_text(&list),
                   entry->cause[0] ? ": " : "", entry->cause);
    buffer_free(&list);
    return json_pack("{so so}", "changes", param_changes_json(table_of(journal), changes), "cause",
                     json_text_or_null(entry->cause));
}

/* Records what the board holds after the entry's change. `changes` lacks only `unsaved`. */
static void conclude(struct change_journal *journal, struct param_changes changes)
{
    struct change_entry *entry = &journal->entry;
    const struct param_table *table = table_of(journal);
    param_mask moved = param_set_difference(changes.held, changes.before);

    /* An old value is a saved one, unless it was written back over a new one. */
    if (table->needs_saving)
        param_set_copy(&journal->unsaved, changes.held,
                       entry->unfinished & param_set_known(changes.held) &
                           (entry->restoring ? changes.writes : moved));
    changes.unsaved = param_set_known(&journal->unsaved);
    save_values(journal, unsaved_key, &journal->unsaved);

    enum write_outcome outcome = outcome_of(table, &changes);
    journal->state = outcome == WRITE_UNCONFIRMED ? CHANGE_UNSETTLED : CHANGE_SETTLED;
    if (journal->state == CHANGE_UNSETTLED)
        save_entry(journal);
    else
        save(journal, entry_key, NULL);

    json_t *details = describe(journal, &changes, outcome);
    write_event_conclude(journal->cache->context, &entry->event, outcome, details);
    show_unsaved(journal);
}

/* A change that leaves the board as it was does not take the place of the one before it. */
static void keep_undo(struct change_journal *journal, const struct param_set *before,
                      const struct param_set *after)
{
    param_mask moved =
        param_set_difference(before, after) & param_table_writable(table_of(journal));

    param_set_clear(&journal->undo);
    param_set_copy(&journal->undo, before, moved);
    if (!moved)
        journal->undo = journal->earlier_undo;
    save_values(journal, undo_key, &journal->undo);
}

void change_journal_open(struct change_journal *journal, struct param_cache *cache)
{
    *journal = (struct change_journal){cache};
    recall_values(journal, undo_key, &journal->undo);
    recall_values(journal, unsaved_key, &journal->unsaved);
    recall_entry(journal);
    show_unsaved(journal);
}

void change_journal_forget(struct change_journal *journal)
{
    const struct param_cache *cache = journal->cache;
    param_mask writes = param_set_known(&journal->entry.wanted);
    bool is_watched = cache->current && !cache->instance->driver->reading_params_writes;

    if (journal->state == CHANGE_RUNNING ||
        (is_watched && writes &&
         !(param_set_difference(&cache->values, &journal->entry.wanted) & writes)))
        return;
    save(journal, entry_key, NULL);
    save(journal, undo_key, NULL);
    save(journal, unsaved_key, NULL);
    change_journal_open(journal, journal->cache);
}

static void save_undo_now(const struct change_journal *journal, json_t *json)
{
    save(journal, undo_key, json);
    recorder_begin_flush(journal->cache->context->services->recorder);
}

void change_journal_begin(struct change_journal *journal)
{
    save_undo_now(journal, NULL);
}

void change_journal_intend(struct change_journal *journal, const struct transaction *transaction,
                           struct event *event)
{
    struct change_entry *entry = &journal->entry;
    param_mask writes = transaction->writes;
    struct param_set unknown;

    if (journal->state != CHANGE_RUNNING) {
        journal->state = CHANGE_RUNNING;
        journal->earlier_undo = journal->undo;
        entry->event = make_event(journal, event->source);
    }
    param_set_clear(&unknown);
    entry->before = entry->wanted = unknown;
    param_set_copy(&entry->before, &transaction->before, writes);
    param_set_copy(&entry->wanted, &transaction->wanted, writes);
    entry->unfinished = writes;
    entry->restoring = transaction->restoring;

    /* Until the change has ended, this is what will be true if nothing more is recorded. */
    utf8_copy(entry->cause, "the daemon had not seen it through");
    struct param_changes changes = {&entry->before, &entry->wanted, &unknown, writes};
    json_t *details = describe(journal, &changes, WRITE_UNCONFIRMED);
    write_event_intend(journal->cache->context, &entry->event, details);
    event->id = entry->event.id;

    utf8_copy(entry->cause, "the daemon stopped in the middle of it, and read the board later");
    keep_undo(journal, &transaction->before, &transaction->wanted);
    save_entry(journal);
}

void change_journal_end(struct change_journal *journal, const struct transaction *transaction)
{
    struct change_entry *entry = &journal->entry;
    struct param_changes changes = {&transaction->before, &transaction->wanted, &transaction->held,
                                    param_set_known(&entry->wanted)};

    if (journal->state != CHANGE_RUNNING) {
        save_undo_now(journal, param_values_json(table_of(journal), &journal->undo));
        return;
    }
    if (transaction->any_finished) {
        param_set_clear(&journal->unsaved);
        notices_remove(journal->cache->context, lost_notice);
    }
    entry->unfinished = transaction->unfinished;
    utf8_copy(entry->cause, transaction->succeeded ? "" : transaction->error.message);
    keep_undo(journal, &transaction->before, &transaction->held);
    conclude(journal, changes);
    if (journal->state == CHANGE_UNSETTLED) {
        utf8_copy(entry->cause, "it was cut off, and the board was read later");
        save_entry(journal);
        param_cache_expire(journal->cache);
        change_journal_take_link(journal);
    }
}

/* Where a reading takes a write, it waits until the board has shown that it is of the right kind.
 */
void change_journal_take_link(struct change_journal *journal)
{
    journal->heard = false;
    journal->reading_due = !journal->cache->instance->driver->reading_params_writes;
}

void change_journal_take_sample(struct change_journal *journal)
{
    journal->reading_due |= !journal->heard;
    journal->heard = true;
}

void change_journal_take_params(struct change_journal *journal, const struct param_set *held)
{
    struct change_entry *entry = &journal->entry;
    struct param_set found;

    if (journal->state == CHANGE_UNSETTLED) {
        param_mask writes = param_set_known(&entry->wanted);

        param_set_clear(&found);
        param_set_copy(&found, held, writes);
        if (param_set_known(&found) == writes)
            conclude(journal,
                     (struct param_changes){&entry->before, &entry->wanted, &found, writes});
    }
    if (journal->state != CHANGE_RUNNING)
        drop_lost_values(journal, held);
}

void change_journal_step(struct change_journal *journal, int64_t now)
{
    const struct driver_instance *instance = journal->cache->instance;

    if (journal->state == CHANGE_UNSETTLED && journal->reading_due)
        instance->driver->read_params(instance->state, now);
    journal->reading_due = false;
}
