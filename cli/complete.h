/* What a shell may put in place of the word being typed. data/completion/bmsctl asks for it. */
#pragma once

/* The hidden flag that comes first, before the words so far. */
#define COMPLETE_FLAG "--complete"

/* argv[0] is not looked at. Prints a line for each word that could be the last. */
void complete(int argc, char **argv);
