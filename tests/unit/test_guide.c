/* The driver of docs/adding-a-board.md, which the build takes from that page and lists alone. */
#include "tests/unit/support.h"

#include "tests/unit/driver_bench.h"

#define REQUEST "\xac\x01\x00\xad"

static void the_example_polls_and_decodes(void **state UNUSED)
{
    struct bench *bench = bench_open("acme", DRIVER_LIVE, "");

    assert_int_equal(bench->sent.length, 4);
    assert_memory_equal(bench->sent.data, REQUEST, 4);
    bench_bytes(bench, REQUEST, 4);
    bench_hex(bench, "55 AC010C 0E740E750E760E77 007D FB 00 3F");
    assert_int_equal(bench->sample_count, 1);
    assert_contains(bench->json.data, "\"cells_v\":[3.7,3.701,3.702,3.703],\"temps_c\":[-5],"
                                      "\"pack_v\":14.806,\"current_a\":-1.25");
    assert_int_equal(bench->rejects[REJECT_ECHO], 1);
    bench_close(bench);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_example_polls_and_decodes),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
