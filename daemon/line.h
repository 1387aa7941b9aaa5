/* A link and the boards that share it: the nodes of a CAN bus, or packs on one RS485 pair. */
#pragma once

#include <sys/queue.h>

#include "links/link.h"

struct board;
struct line;

LIST_HEAD(lines, line);

/* Opens the link unless another board has. The board hears at once if it is already up or down. */
void line_join(struct lines *lines, sd_event *loop, struct board *board);

/* The last to leave closes the link. */
void line_leave(struct board *board);

struct link *line_link(const struct line *line);

/* Works out again which CAN frames the kernel may drop. */
void line_update_filter(struct line *line);

/* As a driver's host has them. Boards that are refused get their turns in order. */
bool line_claim(struct board *board);
void line_release(struct board *board);

/* Whether one of its boards sends secrets, which its neighbours' traffic must not show either. */
bool line_carries_secrets(const struct line *line);
