/* What others need to know of [push]. */
#pragma once

/* The name under which the database keeps its place. */
#define PUSH_FEED "push"
