/*
 * Any board that prints its readings as lines of delimited fields, one line a sample:
 *
 *   BMS,51200,3701,3698,3705,3699,-1250,0010,discharge
 *
 * The user's column list says what the fields are. Such lines have no checksum, so one is believed
 * only if it has the right number of fields and each is well-formed. Nothing is ever sent.
 */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "core/decimal.h"
#include "core/memory.h"
#include "core/names.h"
#include "drivers/text/field.h"
#include "formats/text/reader.h"
#include "protocol/lines.h"

#define UTF8_MARK "\xef\xbb\xbf"

enum {
    JOINING_TIME = 50, /* ms: bytes that come this soon after the link may be the end of a line */
    BAD_LINES_MAX = 3, /* in a row, before the user is told; a banner or a header is no news */
    PROBE_FIELDS_MIN = 3,
    BLANKS = ' ',
    ANY_SEPARATOR = '\0',
};

struct text_board {
    struct driver_host *host;
    struct text_columns columns;
    char separator;
    char *prefix;

    int64_t joined;
    bool has_bytes;
    bool is_utf16; /* a capture that a Windows program has saved */
    bool ending;   /* the line is the last of a recording, and has no end of its own */
    bool has_samples;
    size_t bad_lines;
    struct error complaint; /* about the latest of them */
    size_t last_count;      /* of fields in the line before */
    size_t last_width;      /* of the last field that was read from it */

    struct lines lines;
    char *fields[COLUMNS_MAX + 2];
};

/* A line with semicolons or tabs may have decimal commas, so those two are looked for first. */
static char separator_of(const char *line)
{
    for (const char *candidate = ";\t|,"; *candidate; candidate++)
        if (strchr(line, *candidate))
            return *candidate;
    return BLANKS;
}

/* Returns how many fields it has found, which stops just past COLUMNS_MAX. */
static size_t split(struct text_board *board, char *line, char separator)
{
    const char *marks = separator == BLANKS ? " \t" : (char[]){separator, '\0'};
    size_t count = 0;

    while (line && count < COUNT(board->fields)) {
        char *field = strsep(&line, marks);

        if (*field || separator != BLANKS)
            board->fields[count++] = field_strip(field);
    }
    return count;
}

/* What follows the last prefix, since noise or a line that was cut may come before it. */
static char *after_prefix(const struct text_board *board, char *line)
{
    char *rest = NULL;

    for (char *at = line; (at = strstr(at, board->prefix));)
        rest = at += strlen(board->prefix);
    if (rest && rest - strlen(board->prefix) != line)
        board->host->reject(board->host, REJECT_NOISE);
    return rest;
}

static void complain(struct text_board *board)
{
    driver_notice(board->host, SEVERITY_WARNING, "unreadable_lines",
                  "The board's lines cannot be read: %s.", board->complaint.message);
}

static void count_bad_line(struct text_board *board)
{
    if (++board->bad_lines == BAD_LINES_MAX)
        complain(board);
}

/* Extra fields are what two lines look like when the first was cut, unless a prefix parts them. */
static bool has_right_count(struct text_board *board, size_t count)
{
    size_t listed = board->columns.count;

    if (count == listed || (count > listed && (board->columns.open_ended || board->prefix)) ||
        (count == listed + 1 && *board->fields[listed] == '\0'))
        return true;
    return fail(&board->complaint, ERROR_INPUT, "they have %zu fields, but `columns` lists %zu",
                count, listed);
}

/* A last field that is shorter than it was may have lost digits when the recording stopped. */
static bool is_whole(struct text_board *board, size_t count)
{
    size_t last = board->columns.count - 1, width = strlen(board->fields[last]);

    if (board->ending && count == last + 1 && width < board->last_width)
        return fail(&board->complaint, ERROR_INPUT, "the last one is cut short");
    board->last_width = width;
    return true;
}

static bool read_fields(struct text_board *board, struct sample *sample)
{
    const struct text_columns *columns = &board->columns;

    sample_clear(sample);
    for (size_t i = 0; i < columns->count; i++)
        if (!field_read(columns, &columns->items[i], board->fields[i], sample))
            return fail(&board->complaint, ERROR_INPUT, "field %zu is no value for %s", i + 1,
                        map_target_name(columns->items[i].target).text);
    return true;
}

static void take_fields(struct text_board *board, size_t count)
{
    bool complete = has_right_count(board, count) && is_whole(board, count);
    struct sample sample;

    if (complete && read_fields(board, &sample)) {
        board->bad_lines = 0;
        driver_end_notice(board->host, "unreadable_lines");
        board->has_samples = true;
        board->host->sample(board->host, &sample);
    } else {
        board->host->reject(board->host, complete ? REJECT_FORMAT : REJECT_LENGTH);
        count_bad_line(board);
    }
}

static bool is_word(const char *field)
{
    while (isalpha((unsigned char)*field) || (*field && strchr(" $#_-", *field)))
        field++;
    return *field == '\0' || (isdigit((unsigned char)field[0]) && field[1] == '\0');
}

/* Without a column list, a probe can still tell a table: like lines of numbers and plain words. */
static void recognise(struct text_board *board, size_t count)
{
    size_t numbers = 0, words = 0;
    struct sample sample;
    int64_t value;

    for (size_t i = 0; i < count; i++) {
        if (decimal_parse(board->fields[i], 0, &value, NULL) != DECIMAL_INVALID)
            numbers++;
        else
            words += is_word(board->fields[i]);
    }

    bool is_row = count >= PROBE_FIELDS_MIN && numbers > words && numbers + words == count;
    if (is_row && count == board->last_count) {
        sample_clear(&sample);
        board->host->sample(board->host, &sample);
    }
    board->last_count = is_row ? count : 0;
}

static void take_line(void *state, char *line)
{
    struct text_board *board = state;

    if (strncmp(line, UTF8_MARK, strlen(UTF8_MARK)) == 0)
        line += strlen(UTF8_MARK);
    if (board->prefix && !(line = after_prefix(board, line))) {
        /* Boards print other things too, so this is worth a word only if it is all that comes. */
        error_set(&board->complaint, ERROR_INPUT, "none starts with \"%s\"", board->prefix);
        if (!board->has_samples)
            count_bad_line(board);
        return;
    }

    char separator = board->separator;
    if (separator == ANY_SEPARATOR)
        separator = separator_of(line);
    if (board->prefix && *line == separator)
        line++;

    size_t count = split(board, line, separator);
    if (board->columns.count > 0)
        take_fields(board, count);
    else
        recognise(board, count);
}

/* A line that has lost only the start of its first field would pass every check. */
static bool may_be_misread(const struct text_board *board, int64_t now)
{
    return board->host->mode == DRIVER_LIVE && now - board->joined < JOINING_TIME &&
           !board->prefix && board->columns.items[0].form != COLUMN_SKIPPED;
}

static bool is_utf16_mark(uint8_t byte)
{
    return byte == 0xfe || byte == 0xff;
}

static void receive_bytes(void *state, const uint8_t *bytes, size_t size, int64_t now)
{
    struct text_board *board = state;

    if (!board->has_bytes && size > 0) {
        board->has_bytes = true;
        board->is_utf16 = board->host->mode == DRIVER_OFFLINE && is_utf16_mark(bytes[0]);
        board->lines.skipping = may_be_misread(board, now);
    }
    if (!board->is_utf16)
        lines_feed(&board->lines, bytes, size);
    for (size_t i = 0; board->is_utf16 && i < size; i++)
        if (bytes[i] != 0 && !is_utf16_mark(bytes[i]))
            lines_feed(&board->lines, &bytes[i], 1);
}

static void restart(void *state, int64_t now)
{
    struct text_board *board = state;

    lines_clear(&board->lines);
    board->joined = now;
    board->has_bytes = board->ending = false;
    board->bad_lines = board->last_count = 0;
}

static void finish(void *state)
{
    struct text_board *board = state;

    board->ending = true;
    lines_flush(&board->lines);
    if (!board->has_samples && board->bad_lines > 0 && board->bad_lines < BAD_LINES_MAX)
        complain(board);
}

static bool choose_separator(const struct options *options, char *separator, struct error *error)
{
    static const char *const names[] = {"auto", "comma", "semicolon", "tab", "space", NULL};
    static const char separators[] = {ANY_SEPARATOR, ',', ';', '\t', BLANKS};
    const char *given = options_text(options, "separator", "auto");
    int choice = 0;

    if (ispunct((unsigned char)given[0]) && given[1] == '\0') {
        *separator = given[0];
        return true;
    }
    if (!options_choice(options, "separator", names, &choice, error))
        return false;
    *separator = separators[choice];
    return true;
}

static void destroy(void *state)
{
    struct text_board *board = state;

    columns_free(&board->columns);
    free(board->prefix);
    free(board);
}

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    struct text_board *board = xcalloc(1, sizeof *board);
    const char *prefix = options_text(options, "prefix", "");
    bool guessing = host->mode == DRIVER_PROBE && !options_text(options, "columns", NULL);

    board->host = board->lines.host = host;
    board->lines.take = take_line;
    board->lines.state = board;
    board->prefix = *prefix ? xstrdup(prefix) : NULL;
    if (choose_separator(options, &board->separator, error) &&
        (guessing || columns_configure(&board->columns, options, error)))
        return board;
    destroy(board);
    return NULL;
}

static const struct option_spec options[] = {
    {"columns", "LIST", "what each field is, as in \"-, cell1_v..cell4_v mV, current_a * -1\""},
    {"separator", "CHAR", "auto (the default), comma, semicolon, tab, space, or the character"},
    {"prefix", "TEXT", "what a line of readings starts with; other lines are ignored"},
    {"states", "LIST", "the words of board_state, as in \"idle, charge, hot: over_temperature\""},
    {"unknown", "LIST", "numbers that the board prints for a value that it does not have"},
    {0},
};

const struct driver text_driver = {
    .name = "text",
    .summary = "any board that prints lines of delimited values",
    .readings = "whatever its column list names",
    .checked_against = "lines of our own, after the papers on two bench rigs",
    .medium = MEDIUM_BYTES,
    .rates = {115200, 9600},
    .poll_interval = SECOND,
    .options = options,
    .can_listen = true,
    .create = create,
    .destroy = destroy,
    .restart = restart,
    .receive_bytes = receive_bytes,
    .finish = finish,
};
