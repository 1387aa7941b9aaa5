#include "api/event_text.h"

#include <math.h>
#include <string.h>

#include "core/timestamp.h"
#include "formats/text/csv.h"
#include "formats/text/json.h"

const char event_csv_header[] = "id,start,end,device,kind,severity,source,name,message,cell,value,"
                                "limit,acknowledged,acknowledged_by,details\n";

static json_t *details_json(const char *details)
{
    struct error error;
    json_t *json = details ? json_parse(details, strlen(details), &error) : NULL;

    return json ? json : json_null();
}

json_t *event_json(const struct event *event)
{
    json_t *json = json_object();

    json_object_set_new(json, "id", json_integer(event->id));
    json_object_set_new(json, "device", json_text_or_null(event->device));
    json_object_set_new(json, "kind", json_string(event_kind_names[event->kind]));
    json_object_set_new(json, "severity", json_string(severity_names[event->severity]));
    json_object_set_new(json, "source", json_text_or_null(event->source));
    json_object_set_new(json, "name", json_text_or_null(event->name));
    json_object_set_new(json, "message", json_text_or_null(event->message));
    json_object_set_new(json, "cell", event->cell > 0 ? json_integer(event->cell) : json_null());
    json_object_set_new(json, "value", json_number_or_null(event->value));
    json_object_set_new(json, "limit", json_number_or_null(event->limit));
    json_object_set_new(json, "start", json_time(event->start_ms));
    json_object_set_new(json, "end", json_time(event->end_ms));
    json_object_set_new(json, "acknowledged", json_time(event->acknowledged_ms));
    json_object_set_new(json, "acknowledged_by", json_text_or_null(event->acknowledged_by));
    json_object_set_new(json, "details", details_json(event->details));
    return json;
}

static void put_text(struct buffer *out, const char *text)
{
    buffer_putc(out, ',');
    csv_put_text(out, text);
}

static void put_time(struct buffer *out, int64_t time_ms)
{
    put_text(out, time_ms == NOT_YET ? "" : timestamp_text(time_ms).text);
}

static void put_number(struct buffer *out, double number)
{
    buffer_putc(out, ',');
    if (!isnan(number))
        buffer_printf(out, "%.15g", number);
}

void event_write_csv(struct buffer *out, const struct event *event)
{
    buffer_put_decimal(out, event->id, 0);
    put_time(out, event->start_ms);
    put_time(out, event->end_ms);
    put_text(out, event->device);
    put_text(out, event_kind_names[event->kind]);
    put_text(out, severity_names[event->severity]);
    put_text(out, event->source);
    put_text(out, event->name);
    put_text(out, event->message);
    put_number(out, event->cell > 0 ? (double)event->cell : NAN);
    put_number(out, event->value);
    put_number(out, event->limit);
    put_time(out, event->acknowledged_ms);
    put_text(out, event->acknowledged_by);
    put_text(out, event->details ? event->details : "");
    buffer_putc(out, '\n');
}
