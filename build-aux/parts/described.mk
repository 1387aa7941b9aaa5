library_sources += src/drivers/lines.c src/drivers/target.c
drivers += src/drivers/text.c
library_sources += src/drivers/text/columns.c src/drivers/text/field.c
library_sources += src/drivers/rounds.c
drivers += src/drivers/dbc.c
library_sources += src/drivers/dbc/mapping.c src/drivers/dbc/pattern.c
library_sources += src/formats/dbc.c src/formats/dbc/read.c src/formats/dbc/scanner.c
emulators += src/sim/boards/dbc.c
commands += cli/commands/dbc.c
data_files += data/mappings/foxbms.ini
drivers += src/drivers/fsull.c src/drivers/bq76pl455.c
library_sources += src/drivers/fsull/log.c src/drivers/fsull/pack.c
library_sources += src/drivers/bq76pl455/chain.c src/drivers/bq76pl455/frame.c
library_sources += src/drivers/bq76pl455/limits.c src/drivers/bq76pl455/recording.c
library_sources += src/drivers/bq76pl455/setup.c
emulators += src/sim/boards/fsull.c src/sim/boards/bq76pl455.c

test_support += tests/unit/described.c
check_PROGRAMS += tests/unit/test_text_driver tests/unit/test_fsull tests/unit/test_bq76pl455
check_PROGRAMS += tests/unit/test_dbc tests/unit/test_dbc_driver

# The guide's example is built as the guide says, with a list of its own, so that it cannot drift.
check_PROGRAMS += tests/unit/test_guide
nodist_tests_unit_test_guide_SOURCES = generated/acme.c generated/guide_drivers.c
tests_unit_test_guide_SOURCES = tests/unit/test_guide.c

generated/acme.c: docs/adding-a-board.md
	$(AM_V_GEN)$(MKDIR_P) generated && sed -e '1,/^```c$$/d' -e '/^```$$/,$$d' $< >$@

generated/guide_drivers.c: build-aux/registry
	$(generate) $< drivers/driver.h driver acme.c >$@.new && mv $@.new $@

benchmarks += bench-decode
.PHONY: bench-decode
bench-decode: bmsctl
	/usr/bin/python3 $(srcdir)/tests/bench/decode.py ./bmsctl "$${BMSD_SHARED:-$(srcdir)/../shared}"
