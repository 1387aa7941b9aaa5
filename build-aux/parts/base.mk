library_sources += src/core/buffer.c src/core/channel.c src/core/clock.c src/core/decimal.c src/core/error.c src/core/event.c src/core/flags.c src/core/memory.c src/core/names.c src/core/options.c src/core/params.c src/core/random.c src/core/readings.c src/core/sample.c src/core/timestamp.c src/core/units.c src/core/utf8.c src/formats/command_line.c src/formats/ini_file.c src/formats/resource.c src/formats/sample_json.c src/formats/text.c src/drivers/driver.c src/links/timer.c
cli_sources += cli/main.c cli/arguments.c
test_support += tests/unit/support.c tests/unit/driver_bench.c
library_sources += src/drivers/transaction.c src/formats/json.c src/formats/params_json.c src/formats/http_status.c src/links/places.c
cli_sources += cli/client.c cli/client_events.c cli/violations.c cli/param_file.c
