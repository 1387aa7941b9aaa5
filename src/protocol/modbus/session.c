#include "protocol/modbus/session.h"

#include <pthread.h>
#include <string.h>

#include "core/buffer.h"
#include "core/memory.h"
#include "core/names.h"
#include "formats/text/resource.h"

/* These never change, and a probe opens each dozens of times, so they are read once and kept. */
static const struct register_map *built_in_map(const char *name, struct error *error)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static struct kept_map {
        const char *name;
        const struct register_map *map;
    } * kept;
    static size_t count;
    size_t i = 0;

    pthread_mutex_lock(&lock);
    while (i < count && strcmp(kept[i].name, name) != 0)
        i++;

    const struct register_map *map =
        i < count ? kept[i].map : register_map_read(resource_open("maps", name, error), error);
    if (map && i == count) {
        kept = grow_array(kept, count, sizeof *kept);
        kept[count++] = (struct kept_map){name, map};
    }
    pthread_mutex_unlock(&lock);
    return map;
}

static bool refuse_dialect(const struct register_map *map, const char *name, struct error *error)
{
    struct buffer names = {0};

    for (size_t i = 0; i < map->count; i++)
        buffer_printf(&names, "%s%s", i > 0 ? ", " : "", map->dialects[i].name);
    if (names.length == 0)
        error_set(error, ERROR_USAGE, "this map has no dialects");
    else if (name)
        error_set(error, ERROR_USAGE, "\"%s\" is not one of %s", name, names.data);
    else
        error_set(error, ERROR_USAGE, "this map needs one of %s", names.data);
    buffer_free(&names);
    return false;
}

bool session_open(struct modbus_session *session, const char *usual_map,
                  const struct options *options, struct driver_host *host, struct error *error)
{
    const char *named = options_text(options, "dialect", NULL);

    *session = (struct modbus_session){host, .address = USUAL_ADDRESS};
    if (usual_map && !options_text(options, "map", NULL))
        session->map = built_in_map(usual_map, error);
    else
        session->map = session->own_map =
            register_map_read(resource_open_option("maps", options, "map", error), error);
    if (!session->map ||
        !options_integer(options, "address", 0, UINT8_MAX, &session->address, error))
        return false;
    host->carries_secrets = register_map_has_secret(session->map, NULL);
    for (size_t i = 0; i < session->map->count; i++) {
        const struct dialect *dialect = &session->map->dialects[i];

        if (named ? name_equals(named, dialect->name) : dialect->automatic)
            decoder_open(&session->decoders[session->count++], dialect, host);
    }
    return session->count > 0 || refuse_dialect(session->map, named, error) ||
           options_blame(options, "dialect", error);
}

void session_close(struct modbus_session *session)
{
    for (size_t i = 0; i < session->count; i++)
        decoder_close(&session->decoders[i]);
    register_map_free(session->own_map);
}

void session_restart(struct modbus_session *session)
{
    for (size_t i = 0; i < session->count; i++)
        decoder_forget(&session->decoders[i]);
}

uint8_t session_address(const struct modbus_session *session, const struct dialect *dialect)
{
    return (uint8_t)(session->address == USUAL_ADDRESS ? dialect->address : session->address);
}

/* A Modbus TCP link hides the offset. */
bool dialect_answers_as(const struct dialect *dialect, int asked, int sender)
{
    return sender == asked || sender == (uint8_t)(asked + dialect->reply_offset);
}

static bool is_secret(const struct register_map *map, const struct modbus_message *message,
                      size_t byte)
{
    struct register_range place = {modbus_reads(message->function) ? message->function
                                                                   : MODBUS_READ_HOLDING,
                                   message->start + (unsigned)byte / 2, 1};

    return register_map_has_secret(map, &place);
}

/* Where a neighbour keeps its secrets is not in this map. */
static bool is_neighbour(const struct modbus_session *session, int address)
{
    for (size_t i = 0; i < session->count; i++) {
        const struct dialect *dialect = session->decoders[i].image.dialect;

        if (dialect_answers_as(dialect, session_address(session, dialect), address))
            return false;
    }
    return true;
}

void session_redact(const struct modbus_session *session, struct span frame,
                    const struct modbus_message *message)
{
    uint8_t copy[MODBUS_FRAME_MAX];
    size_t size = frame.size - MODBUS_CRC_SIZE, data_at = size - message->data.size;

    if (!session->host->carries_secrets)
        return;
    /* A reply that no request places could hold anything, so it is left out. */
    if (message->kind == MODBUS_REPLY && message->data.size > 0 && !message->fits)
        return;
    if (message->data.size > 0 && is_neighbour(session, message->address))
        return;
    memcpy(copy, frame.data, size);
    for (size_t i = 0; i < message->data.size; i++)
        if (is_secret(session->map, message, i))
            copy[data_at + i] = 0;
    session->host->redacted(session->host, copy, modbus_seal(copy, size));
}

void describe_exception(const struct modbus_message *message, struct error *error)
{
    struct register_range range = {message->function, message->start, message->count};

    error_set(error, ERROR_REFUSED, "the request%s%s got exception %d: %s",
              message->fits ? " for " : "", message->fits ? register_range_name(range).text : "",
              message->exception, modbus_exception_text(message->exception));
}
