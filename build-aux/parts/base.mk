library_sources += src/core/buffer.c src/core/channel.c src/core/clock.c src/core/decimal.c src/core/error.c src/core/event.c src/core/flags.c src/core/memory.c src/core/names.c src/core/options.c src/core/params.c src/core/random.c src/core/readings.c src/core/sample.c src/core/timestamp.c src/core/units.c src/core/utf8.c src/formats/command_line.c src/formats/ini_file.c src/formats/resource.c src/formats/sample_json.c src/formats/text.c src/drivers/driver.c src/links/timer.c
cli_sources += cli/main.c cli/arguments.c
test_support += tests/unit/support.c tests/unit/driver_bench.c
library_sources += src/drivers/transaction.c src/formats/json.c src/formats/params_json.c src/formats/http_status.c src/links/places.c
cli_sources += cli/client.c cli/client_events.c cli/violations.c cli/param_file.c
library_sources += src/analysis/alarm.c src/analysis/alarm_settings.c src/analysis/bank.c src/analysis/current_sign.c src/formats/event_text.c
daemon_sources += daemon/alarm_program.c daemon/alarm_watch.c daemon/bank.c daemon/board.c daemon/configuration.c daemon/daemon.c daemon/demo.c daemon/describe.c daemon/device.c daemon/device_flag.c daemon/estimation.c daemon/event_log.c daemon/fleet.c daemon/job.c daemon/job_change.c daemon/job_errand.c daemon/line.c daemon/log.c daemon/mailbox.c daemon/main.c daemon/notices.c daemon/param_cache.c daemon/pool.c daemon/tokens.c daemon/http/access.c daemon/http/exchange.c daemon/http/job_reply.c daemon/http/listener.c daemon/http/page.c daemon/http/request.c daemon/http/router.c daemon/http/server.c daemon/http/stream.c daemon/http/throttle.c daemon/export/exporter.c
routes += daemon/http/routes/about.c daemon/http/routes/devices.c daemon/http/routes/events.c daemon/http/routes/openapi.c daemon/http/routes/params.c daemon/http/routes/raw.c daemon/http/routes/tokens.c
web_files += daemon/http/schemas.json
cli_sources += cli/table.c
commands += cli/commands/status.c cli/commands/events.c cli/commands/ack.c cli/commands/token.c
check_PROGRAMS += tests/unit/test_alarm tests/unit/test_bank tests/unit/test_core

man_sources = docs/man/bmsctl.1.scd docs/man/bmsd.8.scd
if HAVE_SCDOC
man_MANS = docs/man/bmsctl.1 docs/man/bmsd.8
CLEANFILES += $(man_MANS)
endif

docs/man/%: docs/man/%.scd
	$(AM_V_GEN)$(MKDIR_P) docs/man && $(SCDOC) <$< >$@.new && mv $@.new $@

in_tree = $(wildcard $(addprefix $(srcdir)/,$1))
boardsdocdir = $(docdir)/boards
imagesdocdir = $(docdir)/images
examplesdir = $(pkgdatadir)/examples
mappingsdir = $(pkgdatadir)/mappings
modelsdir = $(pkgdatadir)/models
profilesdir = $(pkgdatadir)/profiles
dist_doc_DATA = $(call in_tree,docs/*.md)
dist_boardsdoc_DATA = $(call in_tree,docs/boards/*.md)
dist_imagesdoc_DATA = $(call in_tree,docs/images/*)
dist_examples_DATA = $(call in_tree,data/examples/*)
dist_mappings_DATA = $(call in_tree,data/mappings/*)
dist_models_DATA = $(call in_tree,data/models/*)
dist_profiles_DATA = $(call in_tree,data/profiles/*)
EXTRA_DIST += README.md $(man_sources) $(web_files) data/bmsd.conf scripts pytest.ini \
	$(call in_tree,$(foreach top,src cli daemon tests,$(top)/*.h $(top)/*/*.h $(top)/*/*/*.h)) \
	$(call in_tree,tests/*/*.py web/types/*.ts) tests/guest/agent tests/guest/init \
	web/.eslintrc.json web/tsconfig.json .clang-format .clang-tidy .flake8
