benchmarks += bench-load
.PHONY: bench-load soak
bench-load: all
	BMSD_BUILD=$(abs_builddir) /usr/bin/python3 $(srcdir)/tests/bench/load.py $(ROWS)

soak: all
	BMSD_BUILD=$(abs_builddir) /usr/bin/python3 $(srcdir)/tests/system/soak.py $(SOAK_FLAGS)
