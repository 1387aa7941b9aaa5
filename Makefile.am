bin_PROGRAMS = bmsd bmsctl
noinst_LIBRARIES = libbmsd.a
check_LIBRARIES = libtest.a
check_PROGRAMS =
EXTRA_PROGRAMS =
TESTS = $(check_PROGRAMS)
CLEANFILES = generated/*

# Headers and scripts are found, so that only what is compiled has to be listed.
in_tree = $(wildcard $(addprefix $(srcdir)/,$1))
EXTRA_DIST = README.md build-aux/embed build-aux/registry scripts pytest.ini \
	.clang-format .clang-tidy .flake8 tests/guest/agent tests/guest/init $(web_files) \
	$(call in_tree,$(foreach top,src cli daemon tests,$(top)/*.h $(top)/*/*.h $(top)/*/*/*.h)) \
	$(call in_tree,tests/*/*.py)

AM_CPPFLAGS = -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -I$(srcdir) -I$(srcdir)/src \
	-DSYSCONFDIR='"$(sysconfdir)"' \
	$(COMMON_CFLAGS) $(DAEMON_CFLAGS) $(CLI_CFLAGS) $(MOSQUITTO_CFLAGS) $(CMOCKA_CFLAGS)
AM_CFLAGS = -std=c11 -pthread -Wall -Wextra -Wshadow -Wformat=2 -Wstrict-prototypes \
	-Wmissing-prototypes -Wvla -Wwrite-strings -Wno-missing-field-initializers $(WERROR)
AM_LDFLAGS = -pthread -Wl,--as-needed
ARFLAGS = crs

library = libbmsd.a $(COMMON_LIBS) -lm

# Each folder's local.mk adds to these.
library_sources =
drivers =
emulators =
data_files =
daemon_sources =
routes =
outputs =
web_files =
cli_sources =
commands =
test_support =
benchmarks =

include src/core/local.mk
include src/os/local.mk
include src/formats/local.mk
include src/protocol/local.mk
include src/drivers/local.mk
include src/links/local.mk
include src/analysis/local.mk
include src/store/local.mk
include src/runtime/local.mk
include src/api/local.mk
include src/sim/local.mk
include cli/local.mk
include daemon/local.mk
include web/local.mk
include data/local.mk
include docs/local.mk
include tests/unit/local.mk
include tests/bench/local.mk
include systemd/local.mk
include tests/fuzz/local.mk

libbmsd_a_SOURCES = $(library_sources) $(drivers) $(emulators)
nodist_libbmsd_a_SOURCES = generated/drivers.c generated/emulators.c generated/data.c

bmsd_SOURCES = $(daemon_sources) $(routes) $(outputs)
nodist_bmsd_SOURCES = generated/routes.c generated/outputs.c generated/web.c
bmsd_LDADD = $(library) $(DAEMON_LIBS) $(MOSQUITTO_LIBS)

bmsctl_SOURCES = $(cli_sources) $(commands)
nodist_bmsctl_SOURCES = generated/commands.c
bmsctl_LDADD = $(library) $(CLI_LIBS)

# Unit tests are the only programs that take the default.
libtest_a_SOURCES = $(test_support)
LDADD = libtest.a $(library) $(CMOCKA_LIBS) $(CLI_LIBS)
AM_TESTS_ENVIRONMENT = : $${BMSD_SHARED:=$(abs_srcdir)/../shared}; \
	export BMSD_SHARED BMSD_SOURCE=$(abs_srcdir);

generate = $(AM_V_GEN)$(MKDIR_P) generated && $(SHELL)

generated/drivers.c: build-aux/registry Makefile
	$(generate) $< drivers/list.h driver $(drivers) >$@.new && mv $@.new $@

generated/emulators.c: build-aux/registry Makefile
	$(generate) $< sim/emulator.h emulator $(emulators) >$@.new && mv $@.new $@

generated/commands.c: build-aux/registry Makefile
	$(generate) $< cli/command.h command $(commands) >$@.new && mv $@.new $@

generated/data.c: build-aux/embed Makefile $(data_files)
	$(generate) $< data $(data_files:%=$(srcdir)/%) >$@.new && mv $@.new $@

generated/routes.c: build-aux/registry Makefile
	$(generate) $< daemon/http/routes.h 'route[]' $(routes) >$@.new && mv $@.new $@

generated/outputs.c: build-aux/registry Makefile
	$(generate) $< daemon/outputs/output.h output $(outputs) >$@.new && mv $@.new $@

generated/web.c: build-aux/embed Makefile $(web_files)
	$(generate) $< web $(web_files:%=$(srcdir)/%) $(DYGRAPHS)/dygraph.min.js \
		$(DYGRAPHS)/dygraph.min.css >$@.new && mv $@.new $@

# For scripts/lint.
.PHONY: print-flags
print-flags:
	@printf "%s\n" -std=c11 $(subst -I$(srcdir),-I$(abs_srcdir),$(AM_CPPFLAGS))
