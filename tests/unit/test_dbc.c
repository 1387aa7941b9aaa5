/* Reading DBC files, with the oddities of real ones, and taking signals out of frames. */
#include "tests/unit/support.h"

#include <string.h>

#include "formats/can/dbc.h"
#include "tests/unit/driver_bench.h"

#define SIGNAL(name, layout) " SG_ " name " : " layout " (1,0) [0|0] \"\" X\n"

static bool read_text(struct dbc *dbc, const char *text, struct error *error)
{
    return dbc_read(dbc, text_from_memory("test.dbc", text, strlen(text)), error);
}

static struct dbc parse(const char *text)
{
    struct dbc dbc;
    struct error error;

    assert_ok(read_text(&dbc, text, &error), error);
    return dbc;
}

/* "name=value " for each signal of a message that the payload holds. */
static void assert_decodes(const struct dbc_message *message, const char *hex, const char *wanted)
{
    struct can_message frame = {0};
    struct dbc_reader reader = {&frame};
    struct buffer out = {0};
    uint64_t bits;

    frame.length = (uint8_t)hex_bytes(hex, frame.data, sizeof frame.data);
    for (const struct dbc_signal *signal = message->signals;
         signal < message->signals + message->signal_count; signal++)
        if (dbc_extract(&reader, signal, &bits))
            buffer_printf(&out, "%s=%.10g ", signal->name, dbc_value(signal, bits));
    assert_string_equal(buffer_text(&out), wanted);
    buffer_free(&out);
}

static void both_byte_orders(void **state UNUSED)
{
    /* clang-format off */
    struct dbc dbc = parse("BO_ 1 M: 8 X\n"
                           SIGNAL("a", "0|16@1+")
                           SIGNAL("b", "7|16@0+")
                           " SG_ c : 16|16@1- (1E-001,0) [0|0] \"\" X\n"
                           SIGNAL("d", "12|12@1+")
                           SIGNAL("e", "35|12@0+")
                           SIGNAL("f", "35|12@0-")
                           SIGNAL("g", "4|12@0+")
                           "BO_ 2 Wide: 64 X\n"
                           SIGNAL("little", "4|64@1-")
                           SIGNAL("big", "3|64@0-")
                           SIGNAL("last", "511|1@1+"));
    /* clang-format on */

    assert_decodes(&dbc.messages[0], "3412F6FF0CE40000",
                   "a=4660 b=13330 c=-1 d=3937 e=3300 f=-796 g=2569 ");
    assert_decodes(&dbc.messages[0], "3412F6", "a=4660 b=13330 d=3937 g=2569 ");
    assert_decodes(&dbc.messages[1], "EFFFFFFFFFFFFFFFDF", "little=-2 big=-3 ");
    assert_int_equal(dbc.messages[1].signals[2].bytes_needed, 64);
    dbc_free(&dbc);
}

static void floats_go_by_their_width(void **state UNUSED)
{
    /* clang-format off */
    struct dbc dbc = parse("BO_ 1 M: 16 X\n"
                           " SG_ single : 0|32@1- (2,1) [0|0] \"\" X\n"
                           SIGNAL("wide", "39|64@0-")
                           SIGNAL("odd", "0|8@1+")
                           "SIG_VALTYPE_ 1 single : 2;\n"
                           "SIG_VALTYPE_ 1 wide : 2;SIG_VALTYPE_ 1 odd : 1;\n");
    /* clang-format on */

    assert_decodes(&dbc.messages[0], "0000C03F C004000000000000", "single=4 wide=-2.5 odd=0 ");
    assert_decodes(&dbc.messages[0], "0000807F", "single=inf odd=0 ");
    assert_contains(dbc.warnings.data, "test.dbc:6: odd is read as an integer");
    dbc_free(&dbc);
}

static void multiplexing_plain_and_nested(void **state UNUSED)
{
    /* clang-format off */
    struct dbc dbc = parse("BO_ 1 Plain: 2 X\n"
                           SIGNAL("one m1", "8|8@1+")
                           SIGNAL("two m2", "8|8@1+")
                           SIGNAL("page M", "0|8@1+")
                           "BO_ 2 Nested: 3 X\n"
                           SIGNAL("top M", "0|8@1+")
                           SIGNAL("sub m2M", "8|8@1+")
                           SIGNAL("leaf m9", "16|8@1+")
                           SIGNAL("hen m0M", "16|8@1+")
                           SIGNAL("egg m0M", "16|8@1+")
                           SIGNAL("stray m2", "16|8@1+")
                           "SG_MUL_VAL_ 2 leaf sub 0-0, 3-5;\n"
                           "SG_MUL_VAL_ 2 hen egg 0-9;\n"
                           "SG_MUL_VAL_ 2 egg hen 0-9;\n"
                           "SG_MUL_VAL_ 2 stray nobody 0-9;\n");
    /* clang-format on */

    assert_decodes(&dbc.messages[0], "0207", "two=7 page=2 ");
    assert_decodes(&dbc.messages[0], "0907", "page=9 ");
    assert_decodes(&dbc.messages[1], "020401", "top=2 sub=4 leaf=1 ");
    assert_decodes(&dbc.messages[1], "020901", "top=2 sub=9 ");
    assert_decodes(&dbc.messages[1], "010401", "top=1 ");
    assert_int_equal(dbc.warning_count, 3);
    dbc_free(&dbc);
}

static void the_oddities_of_real_files(void **state UNUSED)
{
    /* clang-format off */
    struct dbc dbc = parse("VERSION \"\"\r\nNS_ :\r\n\tCM_\r\n\tVAL_\r\n\tBO_TX_BU_\r\nBS_:\r\n"
                           "VAL_TABLE_ NoSemicolon 0 \"Off\"\r\n"
                           "BO_ 2566869221  Long : 2 X\r\n"
                           "SG_  12V_Temp:0|8@1- ( 1 , -40 ) [0|7.2E+016] \"\xb0" "C\" X\r\n"
                           SIGNAL("Beyond", "15|16@0+")
                           "// BO_ 5 Remark: 8 X\n"
                           "CM_ \"two \\\" lines;\nBO_ 6 Quoted: 8 X\n\";\n"
                           "BO_ 3221225472 VECTOR__INDEPENDENT_SIG_MSG: 0 X\n"
                           SIGNAL("Orphan", "0|8@1+")
                           "BO_ 7 First: 1 X\nBO_ 7 Second: 1 X\nBO_ 2147483655 Seven: 1 X\n"
                           "BO_ 4096 Unmarked: 1 X\n"
                           "BA_ \"SystemSignalLongSymbol\" SG_ 2566869221 12V_Temp \"Whole\";\n"
                           "BA_ \"GenMsgCycleTime\" BO_ 7 250;\n"
                           "VAL_ Variable 0 \"Off\";\n"
                           "VAL_ 2566869221 12V_Temp -1 \"None\"\n 128 \"Low\" ;\n");
    /* clang-format on */
    const struct dbc_message *message = dbc_find(&dbc, dbc_key(0x18ff50e5, true));

    assert_int_equal(dbc.message_count, 4);
    assert_decodes(message, "4100", "Whole=25 ");
    assert_string_equal(message->signals[0].unit, "°C");
    assert_string_equal(dbc_value_name(&message->signals[0], 0xff), "None");
    assert_string_equal(dbc_value_name(&message->signals[0], 0x80), "Low");
    assert_string_equal(dbc_find(&dbc, 7)->name, "First");
    assert_int_equal(dbc_find(&dbc, 7)->cycle_ms, 250);
    assert_string_equal(dbc_find(&dbc, dbc_key(7, true))->name, "Seven");
    assert_non_null(dbc_find(&dbc, dbc_key(4096, true)));
    assert_int_equal(dbc.warning_count, 3);
    dbc_free(&dbc);
}

static void assert_unreadable(const char *text, const char *part)
{
    struct dbc dbc;
    struct error error;

    assert_false(read_text(&dbc, text, &error));
    assert_contains(error.message, part);
}

static void errors_name_their_line(void **state UNUSED)
{
    struct buffer many = {0};

    assert_unreadable("", "test.dbc is not a DBC file");
    assert_unreadable("time,cell1_v\n1,3.7\n", "not a DBC file");
    assert_unreadable("\nBO_ 0x10 M: 8 X\n", "test.dbc:2: expected a message");
    assert_unreadable(SIGNAL("a", "0|8@1+"), "before any message");
    assert_unreadable("BO_ 1 M: 8 X\n" SIGNAL("a", "0|8@2+"), "test.dbc:2: expected a signal");
    assert_unreadable("BO_ 1 M: 8 X\n SG_ a : 0|8@1+ (nan,0)\n", "test.dbc:2: expected a signal");
    assert_unreadable("BO_ 1 M: 8 X\n\nCM_ \"open;\n", "test.dbc:3: a quote");

    buffer_puts(&many, "BO_ 1 M: 8 X\n");
    for (int i = 0; i <= DBC_SIGNALS_MAX; i++)
        buffer_puts(&many, SIGNAL("a", "0|8@1+"));
    assert_unreadable(many.data, "over 4096 signals");
    buffer_free(&many);
}

static void the_public_files_load(void **state UNUSED)
{
    static const struct {
        const char *path;
        size_t messages, signals, warnings;
    } files[] = {
        {"data/dbc/foxbms.dbc", 41, 2075},        {"data/dbc/zips-zre23-bms.dbc", 43, 241},
        {"data/dbc/longhorn-bpscan.dbc", 19, 63}, {"data/dbc/tesla-model3.dbc", 148, 3172 - 6, 6},
        {"data/dbc/gm-global-a-hv.dbc", 12, 125},
    };

    for (size_t i = 0; i < COUNT(files); i++) {
        struct dbc dbc;
        struct error error;
        size_t signals = 0;

        assert_ok(dbc_load(&dbc, shared_path(files[i].path), &error), error);
        for (size_t j = 0; j < dbc.message_count; j++)
            signals += dbc.messages[j].signal_count;
        assert_int_equal(dbc.message_count, files[i].messages);
        assert_int_equal(signals, files[i].signals);
        assert_int_equal(dbc.warning_count, files[i].warnings);
        dbc_free(&dbc);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(both_byte_orders),
        cmocka_unit_test(floats_go_by_their_width),
        cmocka_unit_test(multiplexing_plain_and_nested),
        cmocka_unit_test(the_oddities_of_real_files),
        cmocka_unit_test(errors_name_their_line),
        cmocka_unit_test(the_public_files_load),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
