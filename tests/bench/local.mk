# `make bench-NAME` runs tests/bench/NAME.py, with any BENCH_FLAGS.
benchmarks += bench-load bench-decode bench-store bench-push bench-limits bench-estimation

EXTRA_PROGRAMS += tests/bench/record_live
tests_bench_record_live_LDADD = $(library)
CLEANFILES += tests/bench/record_live
bench-store: tests/bench/record_live

benchmarks += bench-health
EXTRA_PROGRAMS += tests/bench/assess_lives
tests_bench_assess_lives_LDADD = $(library)
CLEANFILES += tests/bench/assess_lives
bench-health: tests/bench/assess_lives

benchmarks += bench-energy

bench-%: all
	cd $(srcdir) && scripts/install-packages bench
	BMSD_BUILD=$(abs_builddir) /usr/bin/python3 $(srcdir)/tests/bench/$*.py $(BENCH_FLAGS)

# One after the other, even under make -j, and all of them even if one misses its target.
.PHONY: bench
bench: all
	status=0; for benchmark in $(benchmarks); do \
		$(MAKE) $(AM_MAKEFLAGS) $$benchmark || status=1; \
	done; exit $$status

.PHONY: soak
soak: all
	cd $(srcdir) && scripts/install-packages test
	BMSD_BUILD=$(abs_builddir) /usr/bin/python3 $(srcdir)/tests/system/soak.py $(SOAK_FLAGS)
