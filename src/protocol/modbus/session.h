/* What polling and listening share: one board's map, its address, and the dialects that may fit. */
#pragma once

#include "protocol/modbus/decode.h"

enum {
    USUAL_ADDRESS = -1
};

struct modbus_session {
    struct driver_host *host;
    const struct register_map *map;
    struct register_map *own_map; /* the same, unless that is built in */
    int address;                  /* or USUAL_ADDRESS, for that of each dialect */
    struct register_decoder decoders[MAP_DIALECT_MAX];
    size_t count;
};

/* `usual_map` is one of ours, for when the options name none; NULL if they have to. */
bool session_open(struct modbus_session *session, const char *usual_map,
                  const struct options *options, struct driver_host *host, struct error *error);
void session_close(struct modbus_session *session);
void session_restart(struct modbus_session *session);

/* The address that is asked, and whether a reply's is that board's. */
uint8_t session_address(const struct modbus_session *session, const struct dialect *dialect);
bool dialect_answers_as(const struct dialect *dialect, int asked, int sender);

/* If the map has secrets, gives the host the frame with those blanked. */
void session_redact(const struct modbus_session *session, struct span frame,
                    const struct modbus_message *message);

/* What a board has said to a request, as a part of a sentence. */
void describe_exception(const struct modbus_message *message, struct error *error);
