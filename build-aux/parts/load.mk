benchmarks += bench-load

# Some five minutes of random faults. SOAK_FLAGS=--help says what it checks.
.PHONY: soak
soak: all
	BMSD_BUILD=$(abs_builddir) /usr/bin/python3 $(srcdir)/tests/system/soak.py $(SOAK_FLAGS)
