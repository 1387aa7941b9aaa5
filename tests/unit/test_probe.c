/* The probe inside a running runtime, in simulated time. */
#include "tests/unit/support.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "drivers/list.h"
#include "runtime/probe/probe.h"
#include "tests/unit/runtime_bench.h"

struct result {
    struct buffer found; /* "DRIVER RATE NODE-OR-ADDRESS" lines */
    bool ended;
    struct error error;
};

static void on_progress(void *context UNUSED, const char *what UNUSED)
{
}

static void on_found(void *context, const struct probe_finding *finding)
{
    const char *address = options_text(finding->options, "address", "-");

    buffer_printf(&((struct result *)context)->found, "%s %d %s%s\n", finding->driver->name,
                  finding->rate, options_text(finding->options, "node", address),
                  options_text(finding->options, "listen_only", NULL) ? " listen_only" : "");
}

static void on_ended(void *context, const struct error *error)
{
    struct result *result = context;

    assert_false(result->ended);
    result->ended = true;
    if (error)
        result->error = *error;
}

static struct probe *begin(struct runtime_bench *bench, struct probe_request request,
                           struct result *result)
{
    request.options = &(struct options){0};
    request.context = result;
    request.progress = on_progress;
    request.found = on_found;
    request.ended = on_ended;
    return probe_open(&bench->buses, &request, &result->error);
}

static void assert_request_finds(struct runtime_bench *bench, struct probe_request request,
                                 const char *found, const char *error)
{
    struct result result = {0};
    struct probe *probe = begin(bench, request, &result);

    assert_ok(probe, result.error);
    runtime_wait(bench, 2 * MINUTE);
    assert_true(result.ended);
    assert_string_equal(buffer_text(&result.found), found);
    assert_contains(result.error.message, error);
    probe_close(probe);
    buffer_free(&result.found);
}

static void assert_finds(struct runtime_bench *bench, const char *address, const char *found,
                         const char *error)
{
    assert_request_finds(bench, (struct probe_request){address}, found, error);
}

static void it_finds_rate_and_address_while_devices_run(void **state)
{
    struct runtime_bench *bench = *state;
    struct emulated_board *board = runtime_add_board(bench, "/dev/new", "pace", "address=0");

    board->port->rate = 9600;
    runtime_add_board(bench, "/dev/a", "jbd", "");
    runtime_start(bench, "[device van]\ndriver = jbd\nlink = /dev/a\n");
    assert_finds(bench, "/dev/new", "pace 9600 0\n", "");
    assert_null(board->port->link);
    assert_string_equal(buffer_text(&board->writes), "");
    assert_string_equal(buffer_text(&bench->events), "van online\n");
}

static void all_packs_on_a_line_are_found(void **state)
{
    struct runtime_bench *bench = *state;
    struct simulated_port *port = runtime_add_board(bench, "/dev/new", "pace", "address=1")->port;

    port->rate = 9600;
    simulated_port_add_board(port, "pace", "address=2");
    simulated_port_add_board(port, "pace", "address=15");
    runtime_start(bench, "");
    assert_finds(bench, "/dev/new", "pace 9600 1\npace 9600 2\npace 9600 15\n", "");
    assert_request_finds(bench, (struct probe_request){"/dev/new", .first_only = true},
                         "pace 9600 1\n", "");
}

static void a_named_driver_tries_each_address(void **state)
{
    struct runtime_bench *bench = *state;
    struct simulated_port *port = runtime_add_board(bench, "/dev/new", "pace", "address=7")->port;
    struct error error;

    simulated_port_add_board(port, "pace", "address=9");
    runtime_start(bench, "");
    assert_finds(bench, "/dev/new", "", "or its driver");
    assert_request_finds(bench,
                         (struct probe_request){"/dev/new", .driver = driver_find("pace", &error)},
                         "pace 9600 7\npace 9600 9\n", "");
}

static void a_board_that_is_slow_to_answer_is_found(void **state)
{
    static const char *const drivers[] = {"jbd", "pace", "jk"};
    struct runtime_bench *bench = *state;

    runtime_start(bench, "");
    for (size_t i = 0; i < COUNT(drivers); i++) {
        for (int64_t latency = 150; latency <= 650; latency += 250) {
            char *address = xasprintf("/dev/%s%d", drivers[i], (int)latency);
            struct emulated_board *board = runtime_add_board(bench, address, drivers[i], "");
            char *found =
                xasprintf("%s %d %s\n", drivers[i], board->emulator->rate, i == 1 ? "1" : "-");

            board->port->rate = board->emulator->rate;
            board->port->latency = latency;
            assert_finds(bench, address, found, "");
            free(found);
            free(address);
        }
    }
}

static void a_master_that_is_between_rounds_is_soon_left_alone(void **state)
{
    struct runtime_bench *bench = *state;
    struct emulated_board *master =
        runtime_add_board(bench, "/dev/new", "jk-pb", "bank=1;round_pause=3s");

    master->port->rate = 115200;
    runtime_start(bench, "");
    runtime_wait(bench, 3100);
    assert_finds(bench, "/dev/new", "jk-pb 115200 0 listen_only\n", "");
    assert_in_range(master->port->requests, 1, 16); /* as many as fit in the pause */
}

static void a_named_driver_does_not_ask_beside_a_master(void **state)
{
    struct runtime_bench *bench = *state;
    struct emulated_board *master = runtime_add_board(bench, "/dev/new", "jk-pb", "bank=1");
    struct error error;

    runtime_start(bench, "");
    assert_request_finds(bench,
                         (struct probe_request){"/dev/new", .driver = driver_find("jk-pb", &error)},
                         "jk-pb 115200 0 listen_only\n", "");
    assert_int_equal(master->port->requests, 0);
}

static void a_modbus_gateway_is_asked_only_in_modbus(void **state)
{
    struct runtime_bench *bench = *state;
    const char *gateway = "modbus-tcp://127.0.0.1:502";
    struct simulated_port *port = runtime_add_board(bench, gateway, "eg4-ll", "address=2")->port;

    simulated_port_add_board(port, "eg4-ll", "address=3");
    port->keeps_sent = true;
    runtime_start(bench, "");
    assert_finds(bench, gateway, "eg4-ll 0 2\neg4-ll 0 3\n", "");
    assert_int_equal(port->sent.length, 8 * port->requests); /* the size of a read */
}

static void a_line_that_talks_is_sent_nothing(void **state)
{
    struct runtime_bench *bench = *state;
    struct emulated_board *board = runtime_add_board(bench, "/dev/new", "autobms", "");

    runtime_start(bench, "");
    assert_finds(bench, "/dev/new", "autobms 115200 -\n", "");
    assert_int_equal(board->port->requests, 0);
}

static void a_can_bus_is_shared_with_its_devices(void **state)
{
    struct runtime_bench *bench = *state;
    struct simulated_port *port = runtime_add_board(bench, "can:can0", "cia418", "node=5")->port;

    simulated_port_add_board(port, "cia418", "node=9");
    runtime_start(bench, "[device five]\ndriver = cia418\nlink = can:can0\nnode = 5\n");
    runtime_wait(bench, MINUTE);
    assert_finds(bench, "can:can0", "cia418 0 5\ncia418 0 9\n", "");
    assert_int_equal(port->opened, 1);
    assert_int_equal(runtime_count(bench, "five stale"), 0);
}

static void a_devices_serial_line_is_refused(void **state)
{
    struct runtime_bench *bench = *state;
    struct result result = {0};

    runtime_start(bench, "[device van]\ndriver = jbd\nlink = /dev/a\n");
    assert_null(begin(bench, (struct probe_request){"/dev/a"}, &result));
    assert_int_equal(result.error.kind, ERROR_BUSY);
}

static void finding_nothing_names_the_cause(void **state)
{
    struct runtime_bench *bench = *state;

    runtime_add_board(bench, "/dev/new", "jbd", "")->silent = true;
    runtime_start(bench, "");
    assert_finds(bench, "/dev/new", "", "nothing answers");
    assert_finds(bench, "/dev/none", "", "does not exist");
}

static void it_can_be_closed_at_any_moment(void **state)
{
    struct runtime_bench *bench = *state;
    struct emulated_board *board = runtime_add_board(bench, "/dev/new", "jbd", "");

    board->silent = true;
    runtime_start(bench, "");
    for (int64_t after = 0; after < 5 * SECOND; after += 130) {
        struct result result = {0};
        struct probe *probe = begin(bench, (struct probe_request){"/dev/new"}, &result);

        runtime_wait(bench, after);
        probe_close(probe);

        size_t requests = board->port->requests;
        runtime_wait(bench, MINUTE);
        assert_false(result.ended);
        assert_int_equal(board->port->requests, requests);
        assert_null(board->port->link);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        runtime_test(it_finds_rate_and_address_while_devices_run),
        runtime_test(all_packs_on_a_line_are_found),
        runtime_test(a_named_driver_tries_each_address),
        runtime_test(a_board_that_is_slow_to_answer_is_found),
        runtime_test(a_master_that_is_between_rounds_is_soon_left_alone),
        runtime_test(a_named_driver_does_not_ask_beside_a_master),
        runtime_test(a_modbus_gateway_is_asked_only_in_modbus),
        runtime_test(a_line_that_talks_is_sent_nothing),
        runtime_test(a_can_bus_is_shared_with_its_devices),
        runtime_test(a_devices_serial_line_is_refused),
        runtime_test(finding_nothing_names_the_cause),
        runtime_test(it_can_be_closed_at_any_moment),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
