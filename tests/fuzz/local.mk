fuzz_sources = tests/fuzz/daemon.c tests/fuzz/driver.c tests/fuzz/files.c tests/fuzz/seal.c \
	tests/fuzz/targets.c tests/fuzz/wire.c
daemon_without_main = $(filter-out daemon/main.$(OBJEXT),$(bmsd_OBJECTS))
fuzz_libraries = $(daemon_without_main) $(LDADD) $(DAEMON_LIBS) $(MOSQUITTO_LIBS)

check_PROGRAMS += tests/fuzz/replay
tests_fuzz_replay_SOURCES = tests/fuzz/replay.c $(fuzz_sources)
tests_fuzz_replay_LDADD = $(fuzz_libraries)
tests_fuzz_replay_DEPENDENCIES = $(daemon_without_main) libtest.a libbmsd.a

# For scripts/fuzz, which builds it with clang.
EXTRA_PROGRAMS += tests/fuzz/fuzzer
tests_fuzz_fuzzer_SOURCES = tests/fuzz/main.c $(fuzz_sources)
tests_fuzz_fuzzer_LDFLAGS = $(AM_LDFLAGS) -fsanitize=fuzzer
tests_fuzz_fuzzer_LDADD = $(fuzz_libraries)
tests_fuzz_fuzzer_DEPENDENCIES = $(tests_fuzz_replay_DEPENDENCIES)
EXTRA_DIST += tests/fuzz/unguided.txt $(call in_tree,tests/fuzz/seeds/*/*)
