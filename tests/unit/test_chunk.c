/* The coding of columns and chunks, with values and bytes of every kind. */
#include "tests/unit/store_support.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "store/codec/chunk.h"
#include "store/codec/derived.h"
#include "store/codec/series.h"

enum {
    ROWS_MAX = 300
};

static struct bytes bytes_of(const struct buffer *buffer)
{
    return (struct bytes){(uint8_t *)buffer->data, (uint8_t *)buffer->data + buffer->length};
}

static void series_of_any_size_and_step_come_back(void **state UNUSED)
{
    int32_t values[ROWS_MAX], decoded[ROWS_MAX];
    int64_t first[ROWS_MAX], second[ROWS_MAX];
    struct guides guides = {{first, second}};
    struct random random = {3};

    for (int round = 0; round < 3000; round++) {
        size_t count = (size_t)random_between(&random, 1, ROWS_MAX);
        int64_t noise = (INT64_C(1) << round % 33) - 1, step = round % 3 ? 1 : round + 1;
        struct buffer out = {0};

        for (size_t i = 0; i < count; i++) {
            first[i] = random_between(&random, -noise, noise) * (round % 5);
            second[i] = round % 7 ? first[i] / 3 : random_between(&random, 0, noise << 9);
            values[i] = (int32_t)((first[i] + random_between(&random, 0, round % 4)) * step);
            if (random_between(&random, 0, 200) == 0)
                values[i] = round % 2 ? INT32_MAX : INT32_MIN;
        }
        series_encode(&out, values, count, &guides);

        struct bytes in = bytes_of(&out);
        series_decode(&in, decoded, count, &guides);
        assert_true(!in.bad && in.at == in.end);
        assert_true(memcmp(decoded, values, count * sizeof *values) == 0);
        buffer_free(&out);
    }
}

/* Otherwise the live values would no longer be free to store. */
static void the_stored_formulas_are_those_of_sample_derive(void **state UNUSED)
{
    struct random random = {4};
    struct sample sample, derived;

    for (int round = 0; round < 3000; round++) {
        struct block block = {0};

        make_wild_sample(&sample, &random, 0, 4);
        block_add_sample(&block, &sample);
        block_derive(&block);
        block_get_sample(&block, 0, &derived);
        sample_derive_absent(&sample);
        assert_true(memcmp(derived.readings, sample.readings, sizeof sample.readings) == 0);
        block_free(&block);
    }
}

static size_t encoded_size(bool with_temp_extremes)
{
    struct channel_ids *ids = xcalloc(1, sizeof *ids);
    struct buffer chunk = {0};
    struct block block = {0};
    struct sample sample;

    for (int64_t second = 0; second < 1000; second++) {
        make_sample(&sample, second);
        if (with_temp_extremes)
            sample_derive(&sample);
        block_add_sample(&block, &sample);
    }
    chunk_encode(&chunk, &block, ids);

    size_t size = chunk.length;
    buffer_free(&chunk);
    block_free(&block);
    free(ids);
    return size;
}

static void the_temperature_extremes_cost_only_their_names(void **state UNUSED)
{
    assert_int_equal(encoded_size(true), encoded_size(false) + 4);
}

static void damage_is_noticed_and_does_no_harm(void **state UNUSED)
{
    struct channel_ids *ids = xcalloc(1, sizeof *ids);
    struct buffer chunk = {0};
    struct block block = {0};
    struct random random = {5};
    struct sample sample;

    for (int64_t second = 0; second < 150; second++) {
        make_sample(&sample, second);
        block_add_sample(&block, &sample);
    }
    for (size_t i = 0; i < block.column_count; i++) {
        ids->id_of_field[block.columns[i].field] = (uint16_t)++ids->last_id;
        ids->field_of_id[ids->last_id] = (uint16_t)block.columns[i].field;
    }
    chunk_encode(&chunk, &block, ids);

    struct bytes content = checked_bytes(chunk.data, chunk.length);
    assert_true(chunk_decode(content, ids, &block));
    for (size_t i = 0; i < chunk.length; i++) {
        uint8_t change = (uint8_t)random_between(&random, 1, 255), *bytes = (uint8_t *)chunk.data;

        bytes[i] ^= change;
        assert_false(chunk_decode(checked_bytes(chunk.data, chunk.length), ids, &block));
        chunk_decode(content, ids, &block); /* as if the checksum had been forged */
        bytes[i] ^= change;
        if (content.at + i < content.end)
            assert_false(chunk_decode((struct bytes){content.at, content.at + i}, ids, &block));
    }
    block_free(&block);
    buffer_free(&chunk);
    free(ids);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(series_of_any_size_and_step_come_back),
        cmocka_unit_test(the_stored_formulas_are_those_of_sample_derive),
        cmocka_unit_test(the_temperature_extremes_cost_only_their_names),
        cmocka_unit_test(damage_is_noticed_and_does_no_harm),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
