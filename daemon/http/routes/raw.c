/* An administrator's ways past the drivers and the validator. */
#include "core/can_id.h"
#include "core/hex.h"
#include "daemon/http/job_reply.h"
#include "daemon/http/stream.h"
#include "protocol/modbus/source.h"

static bool read_body(const struct request *request, const struct option_spec *keys,
                      struct options *values, struct error *error)
{
    return request_values(request, values, error) &&
           options_check(values, (const struct option_spec *[]){keys, NULL}, error) &&
           (options_text(values, keys[0].name, NULL) ||
            fail(error, ERROR_USAGE, "the body needs \"%s\"", keys[0].name));
}

static bool read_data(const struct options *values, uint8_t *data, size_t size_max, size_t *size,
                      struct error *error)
{
    const char *hex = options_text(values, "data", "");

    *size = hex_take_bytes(&hex, ' ', data, size_max);
    return *hex == '\0' ||
           fail(error, ERROR_USAGE, "data: expected up to %zu bytes, in hexadecimal", size_max);
}

static bool transfer_sdo(struct request *request, struct error *error)
{
    static const struct option_spec keys[] = {{"index"}, {"sub"}, {"data"}, {0}};
    struct device *device = request_device(request, error);
    struct options values = {0};
    uint8_t data[SDO_DATA_MAX];
    size_t size = 0;
    int index = 0, sub = 0;

    bool ok = device && read_body(request, keys, &values, error) &&
              options_integer(&values, "index", 0, UINT16_MAX, &index, error) &&
              options_integer(&values, "sub", 0, UINT8_MAX, &sub, error) &&
              read_data(&values, data, sizeof data, &size, error) &&
              (size > 0 || !options_text(&values, "data", NULL) ||
               fail(error, ERROR_USAGE, "data: a write needs at least one byte"));
    options_free(&values);
    if (!ok)
        return false;

    struct sdo_request sdo = {(uint16_t)index, (uint8_t)sub, size > 0 ? data : NULL, size};
    struct requester requester = job_reply_requester(request);
    return control_sdo(device, &requester, &sdo, error) && job_reply_wait(request, device);
}

static bool check_register_write(const struct register_request *request, size_t size,
                                 struct error *error)
{
    if (modbus_counts_bits(request->table))
        return fail(error, ERROR_USAGE, "table: only registers can be written");
    if (size != 2 * (size_t)request->count)
        return fail(error, ERROR_USAGE, "data: a write needs two bytes for each register");
    return request->write_function != MODBUS_WRITE_REGISTER || request->count == 1 ||
           fail(error, ERROR_USAGE, "function: 6 writes only one register");
}

static bool read_registers(const struct options *values, struct register_request *request,
                           uint8_t *data, struct error *error)
{
    static const char *const functions[] = {"6", "16", NULL};
    enum modbus_function table = MODBUS_READ_HOLDING;
    int start = 0, function = -1;
    size_t size;

    if (!key_table(values, &table, error) ||
        !options_integer(values, "register", 0, UINT16_MAX, &start, error) ||
        !options_choice(values, "function", functions, &function, error) ||
        !read_data(values, data, 2 * (size_t)MODBUS_WRITE_MAX, &size, error))
        return false;

    int count = MAX((int)size / 2, 1),
        most = modbus_counts_bits(table) ? MODBUS_BITS_MAX : MODBUS_READ_MAX;
    if (!options_integer(values, "count", 1, most, &count, error))
        return false;
    if (start + count > UINT16_MAX + 1)
        return fail(error, ERROR_USAGE, "count: the last register is %d", UINT16_MAX);
    *request = (struct register_request){table, (uint16_t)start, (uint16_t)count};
    if (!options_text(values, "data", NULL))
        return true;
    request->data = data;
    if (function >= 0)
        request->write_function = function == 0 ? MODBUS_WRITE_REGISTER : MODBUS_WRITE_REGISTERS;
    return check_register_write(request, size, error);
}

static bool transfer_registers(struct request *request, struct error *error)
{
    static const struct option_spec keys[] = {{"register"}, {"count"},    {"table"},
                                              {"data"},     {"function"}, {0}};
    struct device *device = request_device(request, error);
    struct requester requester = job_reply_requester(request);
    struct register_request registers;
    struct options values = {0};
    uint8_t data[MODBUS_DATA_MAX];

    bool ok = device && read_body(request, keys, &values, error) &&
              read_registers(&values, &registers, data, error);
    options_free(&values);
    return ok && control_registers(device, &requester, &registers, error) &&
           job_reply_wait(request, device);
}

static bool read_frame(const struct request *request, struct can_message *frame,
                       struct error *error)
{
    static const struct option_spec keys[] = {{"id"}, {"extended"}, {"data"}, {0}};
    struct options values = {0};
    size_t size = 0;
    int id = 0;

    bool ok =
        read_body(request, keys, &values, error) &&
        options_switch(&values, "extended", &frame->extended, error) &&
        options_integer(&values, "id", 0,
                        frame->extended ? CAN_EXTENDED_ID_MAX : CAN_STANDARD_ID_MAX, &id, error) &&
        read_data(&values, frame->data, CAN_CLASSIC_DATA_MAX, &size, error);
    frame->id = (uint32_t)id;
    frame->length = (uint8_t)size;
    options_free(&values);
    return ok;
}

static bool send_frame(struct request *request, struct error *error)
{
    struct device *device = request_device(request, error);
    struct requester requester = job_reply_requester(request);
    struct can_message frame = {0};

    return device && read_frame(request, &frame, error) &&
           control_send_frame(request->api->registry, device, &requester, &frame, error) &&
           job_reply_wait(request, device);
}

static bool tap_traffic(struct request *request, struct error *error)
{
    struct device *device = request_device(request, error);

    return device && control_board(device, error) && stream_tap(request, device, error);
}

const struct route raw_routes[] = {
    {"POST", API "/devices/{name}/sdo", ROLE_ADMIN, transfer_sdo,
     "Read or write a CANopen object, bypassing validation", NULL, "Sdo", "Sdo"},
    {"POST", API "/devices/{name}/registers", ROLE_ADMIN, transfer_registers,
     "Read or write Modbus registers, bypassing validation", NULL, "Registers", "Registers"},
    {"POST", API "/devices/{name}/can", ROLE_ADMIN, send_frame,
     "Send a CAN frame, bypassing validation", NULL, "CanFrame", "CanResult"},
    {"GET", API "/devices/{name}/traffic", ROLE_ADMIN, tap_traffic, "The device's raw traffic",
     .gives = "text/event-stream"},
    {0},
};
