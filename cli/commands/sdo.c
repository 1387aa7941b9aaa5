/* bmsctl sdo: reads or writes one object of a CANopen node, whatever its profile says. */
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/client/remote_device.h"
#include "core/hex.h"
#include "core/memory.h"
#include "core/names.h"
#include "core/utf8.h"
#include "formats/text/json.h"
#include "protocol/canopen/object.h"
#include "protocol/driver.h"

/* Beside those of enum object_type. */
enum {
    TYPE_U64 = TYPE_TEXT + 1,
    TYPE_I64,
    TYPE_HEX,
    TYPE_UNSTATED,
};

static const char *const type_names[] = {"u8",  "i8",   "u16", "i16", "u32", "i32",
                                         "f32", "text", "u64", "i64", "hex", NULL};

struct sdo_arguments {
    struct objects object;
    int type;
    const char *value; /* NULL for a read */
};

struct data {
    size_t size;
    uint8_t bytes[SDO_DATA_MAX];
};

/* Writes `data`, or reads if that is NULL. Returns the daemon's answer. */
static json_t *transfer(const struct remote_device *remote, const struct objects *object,
                        const struct data *data, struct error *error)
{
    json_t *body = json_pack("{si si}", "index", object->index, "sub", object->sub);
    char hex[2 * SDO_DATA_MAX + 1];

    if (data) {
        hex_put_bytes(hex, data->bytes, data->size);
        json_object_set_new(body, "data", json_string(hex));
    }

    json_t *answer = remote_device_call(
        remote,
        (struct client_request){"POST", "/sdo", .json = body, .writes_to_board = data != NULL},
        error);
    json_decref(body);
    return answer;
}

static void take_data(const json_t *answer, struct data *data)
{
    const char *hex = json_text(answer, "data");

    data->size = hex_take_bytes(&hex, '\0', data->bytes, sizeof data->bytes);
}

static bool is_wide(int type)
{
    return type == TYPE_U64 || type == TYPE_I64;
}

/* The number of printable characters, if nothing but NULs follows them; otherwise 0. */
static size_t text_length(const struct data *data)
{
    size_t length = strnlen((const char *)data->bytes, data->size);

    for (size_t i = 0; i < data->size; i++)
        if (i < length ? data->bytes[i] < ' ' || data->bytes[i] > '~' : data->bytes[i] != '\0')
            return 0;
    return length;
}

/* What the profile or the standard says, if the bytes can be that. */
static int known_type(const json_t *answer, const struct data *data)
{
    for (int type = 0; type <= TYPE_TEXT; type++)
        if (strcmp(json_text(answer, "type"), type_names[type]) == 0 &&
            (type == TYPE_TEXT || (data->size >= 1 && data->size <= sizeof(uint32_t))))
            return type;
    return TYPE_UNSTATED;
}

/* Up to eight bytes may be a number or a text. Where both would do, the user hears of the other. */
static int choose_type(const json_t *answer, const struct data *data)
{
    int known = known_type(answer, data);
    size_t length = text_length(data);

    if (known != TYPE_UNSTATED)
        return known;
    if (data->size == 0 || data->size > sizeof(uint64_t))
        return length > 0 ? TYPE_TEXT : TYPE_HEX;
    if (length > sizeof(uint32_t)) {
        if (data->size == sizeof(uint64_t))
            fputs("Its type is not known. If it is a number, give --type u64.\n", stderr);
        return TYPE_TEXT;
    }
    if (length > sizeof(uint16_t))
        fprintf(stderr, "Its type is not known. With --type text it reads \"%.*s\".\n", (int)length,
                data->bytes);
    return TYPE_U64;
}

/* JSON's integers end at 63 bits here, so a larger one is a string. */
static json_t *wide_number(const struct data *data, bool is_signed)
{
    uint64_t bits = is_signed && data->bytes[data->size - 1] & 0x80 ? UINT64_MAX : 0;

    for (size_t i = data->size; i-- > 0;)
        bits = bits << 8 | data->bytes[i];
    return is_signed || bits <= INT64_MAX ? json_integer((json_int_t)bits)
                                          : json_sprintf("%" PRIu64, bits);
}

/* NULL if the bytes are no value of the type. */
static json_t *value_of_data(const struct data *data, int type, const char *hex)
{
    const char *characters = (const char *)data->bytes;
    char text[SDO_DATA_MAX + 1];

    if (type == TYPE_HEX)
        return json_string(hex);
    if (type == TYPE_TEXT) {
        utf8_clean(text, sizeof text, characters, strnlen(characters, data->size));
        return json_string(text);
    }
    if (data->size == 0 || data->size > (is_wide(type) ? sizeof(uint64_t) : sizeof(uint32_t)))
        return NULL;
    if (is_wide(type))
        return wide_number(data, type == TYPE_I64);

    /* Seven digits are all that a float has. */
    snprintf(text, sizeof text, type == TYPE_F32 ? "%.7g" : "%.0f",
             object_number(type, data->bytes, data->size));
    return json_number_or_null(strtod(text, NULL));
}

static bool print_read(const struct remote_device *remote, const struct sdo_arguments *order,
                       json_t *answer, struct error *error)
{
    struct data data;

    take_data(answer, &data);

    int type = order->type == TYPE_UNSTATED ? choose_type(answer, &data) : order->type;
    const char *hex = json_text(answer, "data");
    if (json_object_set_new(answer, "value", value_of_data(&data, type, hex)) != 0)
        return fail(error, ERROR_FAILED, "the object has %zu bytes, and is no %s", data.size,
                    type_names[type]);

    const json_t *value = json_object_get(answer, "value");
    if (remote->call->json)
        json_print(answer);
    else if (json_is_string(value))
        puts(json_string_value(value));
    else
        json_print(value);
    return true;
}

static bool encode_number(const char *text, enum object_type type, struct data *data,
                          struct error *error)
{
    char *end;
    double number = strtod(text, &end);
    uint32_t bits;

    if (end == text || *end != '\0' || (type != TYPE_F32 && number != trunc(number)) ||
        !object_encode(type, number, &bits))
        return fail(error, ERROR_USAGE, "\"%s\" is not a number of the type %s", text,
                    object_type_names[type]);
    data->size = object_width(type);
    object_put_bits(data->bytes, data->size, bits);
    return true;
}

static bool encode_wide_number(const char *text, int type, struct data *data, struct error *error)
{
    int base = strpbrk(text, "xX") ? 16 : 10;
    char *end;

    errno = 0;
    uint64_t bits =
        type == TYPE_I64 ? (uint64_t)strtoll(text, &end, base) : strtoull(text, &end, base);
    if (end == text || *end != '\0' || errno != 0 || (type == TYPE_U64 && strchr(text, '-')))
        return fail(error, ERROR_USAGE, "\"%s\" is not a number of the type %s", text,
                    type_names[type]);
    for (data->size = 0; data->size < sizeof bits; data->size++)
        data->bytes[data->size] = (uint8_t)(bits >> 8 * data->size);
    return true;
}

static bool encode(const char *text, int type, struct data *data, struct error *error)
{
    const char *rest = text;

    if (type == TYPE_TEXT) {
        data->size = strnlen(text, sizeof data->bytes);
        memcpy(data->bytes, text, data->size);
        rest += data->size;
    } else if (type == TYPE_HEX) {
        data->size = hex_take_bytes(&rest, ' ', data->bytes, sizeof data->bytes);
    } else if (is_wide(type)) {
        return encode_wide_number(text, type, data, error);
    } else {
        return encode_number(text, type, data, error);
    }
    return (data->size > 0 && *rest == '\0') ||
           fail(error, ERROR_USAGE, "the value has to be 1 to %d bytes%s", SDO_DATA_MAX,
                type == TYPE_HEX ? ", of two hexadecimal digits each" : "");
}

/* A server refuses a number of the wrong width, so the object is read to learn it. */
static bool learn_type(const struct remote_device *remote, const struct sdo_arguments *order,
                       int *type, struct error *error)
{
    json_t *answer = transfer(remote, &order->object, NULL, error);
    bool negative = *order->value == '-';
    struct data data;

    if (!answer)
        return fail_in(error, "without --type, the object is read first");
    take_data(answer, &data);

    int known = known_type(answer, &data);
    json_decref(answer);
    if (known == TYPE_TEXT || known == TYPE_F32)
        *type = known;
    else if (data.size == sizeof(uint8_t))
        *type = negative ? TYPE_I8 : TYPE_U8;
    else if (data.size == sizeof(uint16_t))
        *type = negative ? TYPE_I16 : TYPE_U16;
    else if (data.size == sizeof(uint32_t))
        *type = negative ? TYPE_I32 : TYPE_U32;
    else
        return fail(error, ERROR_USAGE, "the object has %zu bytes: say with --type what they are",
                    data.size);
    return true;
}

static bool write_object(const struct remote_device *remote, const struct sdo_arguments *order,
                         struct error *error)
{
    struct object_name name = object_name(order->object.index, order->object.sub);
    int type = order->type;
    struct data data;

    if (!remote_device_check_writable(remote, error) ||
        (type == TYPE_UNSTATED && !learn_type(remote, order, &type, error)) ||
        !encode(order->value, type, &data, error))
        return false;
    if (!remote_device_confirm_raw(remote, error))
        return false;

    json_t *answer = transfer(remote, &order->object, &data, error);
    if (!answer)
        return false;
    if (remote->call->json)
        json_print(answer);
    else
        printf("%s has taken %zu byte%s for %s.\n", remote->name, data.size,
               data.size == 1 ? "" : "s", name.text);
    json_decref(answer);
    return true;
}

static bool act(const struct remote_device *remote, const void *context, struct error *error)
{
    const struct sdo_arguments *order = context;

    if (!json_is_true(json_object_get(remote->device, "has_sdo")))
        return fail(error, ERROR_USAGE, "%s is not a CANopen device", remote->name);
    if (order->value)
        return write_object(remote, order, error);

    json_t *answer = transfer(remote, &order->object, NULL, error);
    bool ok = answer && print_read(remote, order, answer, error);
    json_decref(answer);
    return ok;
}

/* The sub-index follows a colon, or is a word of its own. */
static bool read_object(char *const *words, int count, struct objects *object, struct error *error)
{
    char *text = count == 2 ? xasprintf("%s:%s", words[0], words[1]) : xstrdup(words[0]);
    bool ok = objects_parse(text, object, error) &&
              (object->count == 1 || fail(error, ERROR_USAGE, "%s is more than one object", text));

    free(text);
    error->kind = ERROR_USAGE;
    return ok;
}

static bool run(const struct invocation *call, struct error *error)
{
    bool writing = name_equals(call->args[0], "write");
    int words = call->arg_count - 1 - writing;
    struct sdo_arguments order = {
        .type = TYPE_UNSTATED,
        .value = writing ? call->args[call->arg_count - 1] : NULL,
    };

    if ((!writing && !name_equals(call->args[0], "read")) || words < 1 || words > 2)
        return fail(error, ERROR_USAGE, "usage: bmsctl sdo read OBJECT | write OBJECT VALUE");
    if (!options_choice(&call->flags, "type", type_names, &order.type, error))
        return false;
    return read_object(call->args + 1, words, &order.object, error) &&
           with_remote_device(call, act, &order, error);
}

static const struct option_spec flags[] = {
    {"type", "TYPE",
     "u8, i8, u16, i16, u32, i32, u64, i64, f32, text, or hex for bytes in wire order"},
    FLAG_YES,
    {0},
};

const struct command sdo_command = {
    .name = "sdo",
    .group = GROUP_ADMIN,
    .summary = "read or write a CANopen object, without validation",
    .synopsis = "read OBJECT | write OBJECT VALUE",
    .min_args = 2,
    .max_args = 4,
    .flags = flags,
    .help = "OBJECT is a hexadecimal index, and after a colon a decimal sub-index. Values are\n"
            "raw: no scale is applied. Without --type, an object has the type that the profile\n"
            "gives it. Any other is an unsigned number, unless it is longer than four bytes and\n"
            "reads as text. A write bypasses validation, and is recorded as an event.\n"
            "\n"
            "  bmsctl sdo read 6060\n"
            "  bmsctl sdo read 2100:1 --type i16\n"
            "  bmsctl sdo write 2006:3 41\n",
    .run = run,
};
