#include "daemon/line.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "daemon/board.h"

struct line {
    struct link *link;
    TAILQ_HEAD(, board) boards;
    bool up;
    struct error fault; /* once it has gone down */

    struct board *holder;        /* whose request is on the wire, or whose turn it is */
    TAILQ_HEAD(, board) waiting; /* for their turns */
    LIST_ENTRY(line) list;
};

static void end_turns(struct line *line)
{
    struct board *board;

    line->holder = NULL;
    TAILQ_INIT(&line->waiting);
    TAILQ_FOREACH (board, &line->boards, on_line)
        board->turn = TURN_NONE;
}

static void on_up(void *context)
{
    struct line *line = context;
    struct board *board;

    line->up = true;
    TAILQ_FOREACH (board, &line->boards, on_line)
        board_link_up(board);
}

static void on_down(void *context, const char *reason)
{
    struct line *line = context;
    struct board *board;

    line->up = false;
    error_set(&line->fault, ERROR_UNREACHABLE, "%s", reason);
    end_turns(line);
    TAILQ_FOREACH (board, &line->boards, on_line)
        board_link_down(board, reason);
}

static void on_bytes(void *context, const uint8_t *bytes, size_t size)
{
    struct line *line = context;
    struct board *board;

    if (line->holder && line->holder->turn == TURN_TAKEN) {
        board_receive_bytes(line->holder, bytes, size);
        return;
    }
    TAILQ_FOREACH (board, &line->boards, on_line)
        board_receive_bytes(board, bytes, size);
}

static void on_frame(void *context, const struct can_message *frame)
{
    struct line *line = context;
    struct board *board;

    TAILQ_FOREACH (board, &line->boards, on_line)
        board_receive_frame(board, frame);
}

static struct line *find_or_open(struct lines *lines, sd_event *loop,
                                 const struct link_settings *settings)
{
    static const struct link_handler handler = {on_up, on_down, on_bytes, on_frame};
    struct line *line;

    LIST_FOREACH (line, lines, list)
        if (strcmp(TAILQ_FIRST(&line->boards)->settings.address, settings->address) == 0)
            return line;

    line = xcalloc(1, sizeof *line);
    TAILQ_INIT(&line->boards);
    TAILQ_INIT(&line->waiting);
    line->link = link_open(loop, settings, &handler, line);
    LIST_INSERT_HEAD(lines, line, list);
    return line;
}

void line_join(struct lines *lines, sd_event *loop, struct board *board)
{
    struct line *line = find_or_open(lines, loop, &board->settings);

    board->line = line;
    TAILQ_INSERT_TAIL(&line->boards, board, on_line);
    line_update_filter(line);
    if (line->up)
        board_link_up(board);
    else if (line->fault.message[0] != '\0')
        board_link_down(board, line->fault.message);
}

void line_leave(struct board *board)
{
    struct line *line = board->line;

    line_release(board);
    TAILQ_REMOVE(&line->boards, board, on_line);
    board->line = NULL;
    if (!TAILQ_EMPTY(&line->boards)) {
        line_update_filter(line);
        return;
    }
    link_close(line->link);
    LIST_REMOVE(line, list);
    free(line);
}

struct link *line_link(const struct line *line)
{
    return line->link;
}

void line_update_filter(struct line *line)
{
    struct can_pattern *patterns = NULL;
    size_t count = 0;
    struct board *board;

    TAILQ_FOREACH (board, &line->boards, on_line) {
        if (board->pattern_count == 0 || board->taps > 0) {
            count = 0;
            break;
        }
        patterns = xreallocarray(patterns, count + board->pattern_count, sizeof *patterns);
        memcpy(patterns + count, board->patterns, board->pattern_count * sizeof *patterns);
        count += board->pattern_count;
    }
    link_set_patterns(line->link, patterns, count);
    free(patterns);
}

bool line_claim(struct board *board)
{
    struct line *line = board->line;

    if (!line->holder || line->holder == board) {
        line->holder = board;
        board->turn = TURN_TAKEN;
    } else if (board->turn == TURN_NONE) {
        TAILQ_INSERT_TAIL(&line->waiting, board, in_queue);
        board->turn = TURN_WAITING;
    }
    return board->turn == TURN_TAKEN;
}

void line_release(struct board *board)
{
    struct line *line = board->line;

    if (board->turn == TURN_WAITING)
        TAILQ_REMOVE(&line->waiting, board, in_queue);
    board->turn = TURN_NONE;
    if (line->holder != board)
        return;

    line->holder = TAILQ_FIRST(&line->waiting);
    if (line->holder) {
        TAILQ_REMOVE(&line->waiting, line->holder, in_queue);
        line->holder->turn = TURN_OFFERED;
        board_wake(line->holder);
    }
}

bool line_carries_secrets(const struct line *line)
{
    const struct board *board;

    TAILQ_FOREACH (board, &line->boards, on_line)
        if (board->driver->carries_secrets)
            return true;
    return false;
}
