#include "daemon/outputs/notify/incidents.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/names.h"
#include "core/utf8.h"
#include "daemon/outputs/notify/trouble.h"
#include "formats/text/json.h"

enum {
    ENDS_BEFORE_RECURRING = 2,
    ENDS_TOGETHER = MINUTE, /* alarms that end this near each other are called over together */
    NOTICE_APART = HOUR,    /* from another about the same thing */
    NOTICE_MEMORY = DAY,    /* in which the very same words are not told again */
    NOTICES_HELD_MAX = 64,
};

/* An alarm, through all its returns in the incident; or a notice. */
struct member {
    json_t *event;
    struct trouble trouble;
    enum severity severity;
    char pack[DEVICE_NAME_MAX]; /* "" if the event is the battery's own */
    int64_t began, ended;       /* `ended` is NEVER while it is open */
    bool told, acknowledged;
    bool chosen;   /* for the news that is being made */
    bool returned; /* so its ends are not worth a write to the disk each */
};

struct incident {
    char battery[DEVICE_NAME_MAX];
    bool of_notices; /* each battery has one of these apart from its alarms */
    struct member *members;
    size_t count;
    int64_t gathered; /* when the untold members are due; NEVER if there are none */
    int64_t told;     /* when something critical was last told */

    /* The ends that have lately been told of one trouble. */
    struct trouble ended_trouble;
    int ends;
    int64_t end_told;
    bool recurring;

    LIST_ENTRY(incident) list;
};

/* What a review is handed. */
struct review {
    struct incidents *incidents;
    int64_t now;
    void (*tell)(void *context, const struct news *news);
    void *context;
};

static bool has(const json_t *event, const char *key)
{
    return json_text(event, key)[0] != '\0';
}

static bool is_alarm(const json_t *event)
{
    return strcmp(json_text(event, "kind"), "alarm") == 0;
}

static bool agree(const json_t *a, const json_t *b, const char *key)
{
    const json_t *first = json_object_get(a, key), *second = json_object_get(b, key);

    return first == second || json_equal(first, second);
}

static bool same_alarm(const json_t *a, const json_t *b)
{
    /* After a kill, the saved incident may have a name that its device has since given up. */
    bool same_device = agree(a, b, "device") || (agree(a, b, "id") && agree(a, b, "start"));

    return agree(a, b, "name") && same_device && agree(a, b, "source");
}

static struct incident *find_incident(const struct incidents *incidents, const char *battery,
                                      bool of_notices)
{
    struct incident *incident;

    LIST_FOREACH (incident, &incidents->list, list)
        if (incident->of_notices == of_notices && strcmp(incident->battery, battery) == 0)
            break;
    return incident;
}

static struct incident *open_incident(struct incidents *incidents, const char *battery,
                                      bool of_notices)
{
    struct incident *incident = find_incident(incidents, battery, of_notices);

    if (incident)
        return incident;
    incident = xcalloc(1, sizeof *incident);
    *incident = (struct incident){.of_notices = of_notices, .gathered = NEVER};
    utf8_copy(incident->battery, battery);
    LIST_INSERT_HEAD(&incidents->list, incident, list);
    return incident;
}

static void close_incident(struct incident *incident)
{
    for (size_t i = 0; i < incident->count; i++)
        json_decref(incident->members[i].event);
    LIST_REMOVE(incident, list);
    free(incident->members);
    free(incident);
}

void incidents_free(struct incidents *incidents)
{
    for (struct incident *next, *incident = LIST_FIRST(&incidents->list); incident;
         incident = next) {
        next = LIST_NEXT(incident, list);
        close_incident(incident);
    }
}

static void set_event(struct member *member, const json_t *event)
{
    json_decref(member->event);
    member->event = json_deep_copy(event);
    member->severity = json_severity(event);
    member->acknowledged = has(event, "acknowledged");
}

static struct member *add_member(struct incident *incident, const json_t *event, int64_t now)
{
    incident->members =
        xreallocarray(incident->members, incident->count + 1, sizeof(struct member));

    struct member *member = &incident->members[incident->count++];
    *member = (struct member){.trouble = trouble_of(json_text(event, "name")),
                              .began = now,
                              .ended = incident->of_notices ? now : NEVER};
    if (strcmp(json_text(event, "device"), incident->battery) != 0)
        utf8_copy(member->pack, json_text(event, "device"));
    set_event(member, event);
    return member;
}

static void remove_member(struct incident *incident, size_t index)
{
    struct member *member = &incident->members[index];

    json_decref(member->event);
    memmove(member, member + 1, (--incident->count - index) * sizeof *member);
}

static void gather(struct incidents *incidents, struct incident *incident, int64_t now)
{
    incident->gathered = MIN(incident->gathered, now + incidents->settings.gather);
    incidents->unsaved = true;
}

static bool repeats(const struct member *old, const json_t *event, int64_t now)
{
    const json_t *details = json_object_get(event, "details");

    return same_alarm(old->event, event) && agree(old->event, event, "cell") &&
           agree(json_object_get(old->event, "details"), details, "cause") &&
           old->severity >= json_severity(event) &&
           (agree(old->event, event, "message") || agree(old->event, event, "id") ||
            (old->told && now < old->began + NOTICE_APART));
}

static bool take_notice(struct incidents *incidents, const char *battery, const json_t *event,
                        int64_t now)
{
    struct incident *incident = open_incident(incidents, battery, true);
    size_t least = 0;

    for (size_t i = 0; i < incident->count; i++) {
        if (repeats(&incident->members[i], event, now))
            return false;
        if (!incident->members[least].told &&
            incident->members[i].severity < incident->members[least].severity)
            least = i;
    }
    if (incident->count == NOTICES_HELD_MAX)
        remove_member(incident, least);
    add_member(incident, event, now);
    gather(incidents, incident, now);
    return true;
}

/* By any battery, since a reload may have moved its device into a bank or out of one. */
static struct member *find_alarm(const struct incidents *incidents, const json_t *event,
                                 struct incident **incident)
{
    LIST_FOREACH (*incident, &incidents->list, list)
        for (size_t i = 0; !(*incident)->of_notices && i < (*incident)->count; i++)
            if (same_alarm((*incident)->members[i].event, event))
                return &(*incident)->members[i];
    return NULL;
}

static bool update_alarm(struct incidents *incidents, struct incident *incident,
                         struct member *member, const json_t *event, int64_t now)
{
    bool open = !has(event, "end"), acknowledged = has(event, "acknowledged");
    bool running = member->ended == NEVER && agree(member->event, event, "id");

    if (running && open && acknowledged == member->acknowledged) {
        set_event(member, event);
        return false;
    }
    if (running) {
        member->ended = open ? NEVER : now;
        incidents->unsaved |= open || !member->returned;
    } else if (open && !acknowledged) {
        /* Whoever has acknowledged one cell has not acknowledged the next. */
        if (member->acknowledged && !agree(member->event, event, "cell")) {
            member->told = false;
            gather(incidents, incident, now);
        }
        member->ended = NEVER;
        member->returned = true;
    } else {
        return false; /* somebody has acknowledged an earlier time */
    }
    set_event(member, event);
    return true;
}

bool incidents_take(struct incidents *incidents, const char *battery, const json_t *event,
                    int64_t now)
{
    struct incident *incident;
    struct member *member = find_alarm(incidents, event, &incident);

    if (member)
        return update_alarm(incidents, incident, member, event, now);
    if (json_severity(event) < incidents->settings.severity || has(event, "acknowledged"))
        return false;
    if (has(event, "end"))
        return !is_alarm(event) && take_notice(incidents, battery, event, now);

    incident = open_incident(incidents, battery, false);
    add_member(incident, event, now);
    gather(incidents, incident, now);
    return true;
}

void incidents_rename(struct incidents *incidents, const char *from, const char *to)
{
    struct incident *incident;

    LIST_FOREACH (incident, &incidents->list, list) {
        if (strcmp(incident->battery, from) == 0)
            utf8_copy(incident->battery, to);
        for (size_t i = 0; i < incident->count; i++) {
            struct member *member = &incident->members[i];

            if (strcmp(member->pack, from) == 0)
                utf8_copy(member->pack, to);
            if (strcmp(json_text(member->event, "device"), from) == 0)
                json_object_set_new(member->event, "device", json_string(to));
        }
        incidents->unsaved = true;
    }
}

/* Whether somebody who knows of one alarm need not hear of the other. */
static bool covers(const struct member *known, const struct member *other)
{
    if (known->severity < other->severity || !trouble_explains(&known->trouble, &other->trouble))
        return false;
    if (known->pack[0] && other->pack[0] && strcmp(known->pack, other->pack) != 0)
        return !known->acknowledged && other->began < known->began + INCIDENT_HOLD;
    return !known->acknowledged || agree(known->event, other->event, "cell") ||
           !json_is_integer(json_object_get(other->event, "cell"));
}

static bool is_news(const struct incident *incident, const struct member *member)
{
    for (size_t i = 0; !incident->of_notices && i < incident->count; i++)
        if (incident->members[i].told && covers(&incident->members[i], member))
            return false;
    return true;
}

/* The best to head a message is severe, a cause and no effect, and has a limit and a pack. */
static int rank(const struct member *member)
{
    return 8 * (int)member->severity + 4 * !member->trouble.explained_by +
           2 * json_is_number(json_object_get(member->event, "limit")) + (member->pack[0] != '\0');
}

/* Appends the events of the members that are, or are not, chosen. */
static void list_events(const struct incident *incident, bool chosen, json_t *events)
{
    for (int wanted = 8 * SEVERITY_CRITICAL + 7; wanted >= 0; wanted--)
        for (size_t i = 0; i < incident->count; i++)
            if (incident->members[i].chosen == chosen && rank(&incident->members[i]) == wanted)
                json_array_append(events, incident->members[i].event);
}

/* The news of the chosen members, to be released. Its `events` is empty if there are none. */
static struct news make_news(const struct incident *incident, enum news_kind kind)
{
    struct news news = {kind, incident->battery, .events = json_array(), .remaining = json_array()};

    list_events(incident, true, news.events);
    if (kind == NEWS_END)
        list_events(incident, false, news.remaining);
    news.severity = json_severity(json_array_get(news.events, 0));
    return news;
}

static struct trouble leading_trouble(const struct news *news)
{
    return trouble_of(json_text(json_array_get(news->events, 0), "name"));
}

static void tell_and_release(const struct review *review, struct news *news)
{
    if (json_array_size(news->events) > 0)
        review->tell(review->context, news);
    json_decref(news->events);
    json_decref(news->remaining);
}

static bool has_lately_ended(const struct incident *incident, const struct trouble *trouble,
                             int64_t now)
{
    return incident->ends > 0 && now < incident->end_told + INCIDENT_HOLD &&
           troubles_related(&incident->ended_trouble, trouble);
}

static void tell_gathered(const struct review *review, struct incident *incident)
{
    for (size_t i = 0; i < incident->count; i++) {
        struct member *member = &incident->members[i];

        member->chosen = !member->told && is_news(incident, member);
    }

    struct news news = make_news(incident, incident->of_notices ? NEWS_NOTICE : NEWS_START);
    const struct trouble trouble = leading_trouble(&news);

    if (json_array_size(news.events) > 0) {
        news.recurring = incident->ends >= ENDS_BEFORE_RECURRING &&
                         has_lately_ended(incident, &trouble, review->now);
        incident->recurring |= news.recurring;
        if (news.severity == SEVERITY_CRITICAL)
            incident->told = review->now;
    }
    for (size_t i = 0; i < incident->count; i++)
        incident->members[i].told = true;
    incident->gathered = NEVER;
    review->incidents->unsaved = true;
    tell_and_release(review, &news);
}

/*
 * When a member may be called over: at `quiet` if nothing like it is open. If it has only eased
 * into its warning level, or others keep the incident from being quiet, it is `hold` after its end.
 */
static int64_t over_at(const struct incident *incident, const struct member *member, int64_t quiet,
                       int64_t hold)
{
    int64_t ended = member->ended;

    for (size_t i = 0; i < incident->count && ended != NEVER; i++) {
        const struct member *other = &incident->members[i];

        if (covers(other, member))
            ended = MAX(ended, other->ended);
        if (other->ended == NEVER && troubles_related(&other->trouble, &member->trouble))
            quiet = NEVER;
    }
    return ended == NEVER ? NEVER : MIN(quiet, ended + hold);
}

static void tell_end(const struct review *review, struct incident *incident)
{
    struct news news = make_news(incident, NEWS_END);
    const struct trouble trouble = leading_trouble(&news);

    incident->ends = has_lately_ended(incident, &trouble, review->now) ? incident->ends + 1 : 1;
    incident->ended_trouble = trouble;
    incident->end_told = review->now;
    incident->recurring = false;
    for (size_t i = incident->count; i-- > 0;)
        if (incident->members[i].chosen)
            remove_member(incident, i);
    review->incidents->unsaved = true;
    tell_and_release(review, &news);
}

static int64_t review_ends(const struct review *review, struct incident *incident)
{
    int64_t settle = review->incidents->settings.settle, hold = MAX(settle, INCIDENT_HOLD);
    int64_t quiet = INT64_MIN, due = NEVER;

    for (size_t i = 0; i < incident->count; i++)
        if (incident->members[i].ended != NEVER)
            quiet = MAX(quiet, incident->members[i].ended + (incident->recurring ? hold : settle));
    for (size_t i = 0; i < incident->count; i++)
        due = MIN(due, over_at(incident, &incident->members[i], quiet, hold + ENDS_TOGETHER));
    if (due > review->now)
        return due;

    for (size_t i = 0; i < incident->count; i++)
        incident->members[i].chosen =
            over_at(incident, &incident->members[i], quiet, hold) <= review->now;
    tell_end(review, incident);
    return review->now; /* for those that remain */
}

static int64_t review_reminder(const struct review *review, struct incident *incident)
{
    int64_t repeat = review->incidents->settings.repeat;
    bool any = false;

    for (size_t i = 0; i < incident->count; i++) {
        struct member *member = &incident->members[i];

        member->chosen = member->severity == SEVERITY_CRITICAL && member->ended == NEVER &&
                         !member->acknowledged && is_alarm(member->event);
        any |= member->chosen;
    }
    if (!any || repeat == 0)
        return NEVER;
    if (review->now >= incident->told + repeat) {
        struct news news = make_news(incident, NEWS_REMINDER);

        incident->told = review->now;
        tell_and_release(review, &news);
    }
    return incident->told + repeat;
}

static int64_t forget_notices(struct incident *incident, int64_t now)
{
    while (incident->count > 0 && now >= incident->members[0].began + NOTICE_MEMORY)
        remove_member(incident, 0);
    return incident->count > 0 ? incident->members[0].began + NOTICE_MEMORY : NEVER;
}

static int64_t review_incident(const struct review *review, struct incident *incident)
{
    if (review->now >= incident->gathered)
        tell_gathered(review, incident);
    if (incident->gathered != NEVER)
        return incident->gathered;
    if (incident->of_notices)
        return forget_notices(incident, review->now);

    int64_t ends = review_ends(review, incident), reminder = review_reminder(review, incident);
    if (incident->count == 0 && incident->ends > 0 &&
        review->now < incident->end_told + INCIDENT_HOLD)
        return incident->end_told + INCIDENT_HOLD;
    return MIN(ends, reminder);
}

int64_t incidents_review(struct incidents *incidents, int64_t now,
                         void (*tell)(void *context, const struct news *news), void *context)
{
    const struct review review = {incidents, now, tell, context};
    int64_t deadline = NEVER;

    for (struct incident *next, *incident = LIST_FIRST(&incidents->list); incident;
         incident = next) {
        int64_t due = review_incident(&review, incident);

        next = LIST_NEXT(incident, list);
        deadline = MIN(deadline, due);
        if (incident->count == 0 && due == NEVER)
            close_incident(incident);
    }
    return deadline;
}

json_t *incidents_save(const struct incidents *incidents, int64_t now, int64_t wall_ms)
{
    json_t *saved = json_array();
    const struct incident *incident;

    LIST_FOREACH (incident, &incidents->list, list) {
        for (size_t i = 0; i < incident->count; i++) {
            const struct member *member = &incident->members[i];

            json_array_append_new(saved, json_pack("{ss sb sb sI sO}", "battery", incident->battery,
                                                   "notice", incident->of_notices, "told",
                                                   member->told, "began_ms",
                                                   (json_int_t)(wall_ms - (now - member->began)),
                                                   "event", member->event));
        }
    }
    return saved;
}

/* What was waiting for its time waits afresh: an alarm that had ended may have come back unseen. */
void incidents_restore(struct incidents *incidents, const json_t *saved, int64_t now,
                       int64_t wall_ms)
{
    const json_t *item;
    size_t i;

    json_array_foreach (saved, i, item) {
        const json_t *event = json_object_get(item, "event");
        int64_t began_ms = json_integer_value(json_object_get(item, "began_ms"));
        struct incident *incident = open_incident(incidents, json_text(item, "battery"),
                                                  json_is_true(json_object_get(item, "notice")));
        struct member *member = add_member(incident, event, now);

        member->began -= MAX(wall_ms - MAX(began_ms, 0), 0);
        member->ended = has(event, "end") ? now : NEVER;
        member->told = json_is_true(json_object_get(item, "told"));
        incident->told = now;
        if (!member->told)
            incident->gathered = now + incidents->settings.gather;
    }
}

void incidents_end_unless(struct incidents *incidents,
                          bool (*is_open)(void *context, const json_t *event), void *context,
                          int64_t now, int64_t wall_ms)
{
    const struct incident *incident;

    LIST_FOREACH (incident, &incidents->list, list) {
        for (size_t i = 0; i < incident->count; i++) {
            struct member *member = &incident->members[i];

            if (member->ended != NEVER || is_open(context, member->event))
                continue;
            member->ended = now;
            json_object_set_new(member->event, "end", json_time(wall_ms));
        }
    }
}
