/* The kinds of server that take notifications: their keys, their requests and their answers. */
#pragma once

#include <jansson.h>

#include "daemon/outputs/notify/outbox.h"
#include "daemon/outputs/remote_client.h"

struct channel {
    const struct channel_kind *kind;
    struct remote remote;
    char *from;       /* of a mail */
    struct buffer to; /* a mail's addresses with ", " between, or Telegram's chat */
    bool starttls;
};

/* Those of every kind, and those of one. */
extern const struct option_spec channel_keys[], telegram_keys[], email_keys[];

/* `other_keys` are those that the caller reads. The channel is to be freed even on failure. */
bool channel_read(struct channel *channel, const struct options *options,
                  const struct option_spec *other_keys, struct error *error);
void channel_free(struct channel *channel);

/* Makes the request that sends a message at `time_ms`. */
void channel_compose(const struct channel *channel, const json_t *message, int64_t time_ms,
                     struct remote_request *request);

/* Corrects the answer by what its body says, and tells what it means for the message. */
enum delivery channel_judge(const struct channel *channel, const char *reply,
                            struct remote_answer *answer);
