library_sources += src/analysis/anchor.c src/analysis/assessment.c src/analysis/capacity.c \
	src/analysis/cell_estimator.c src/analysis/cell_model.c src/analysis/cell_test.c \
	src/analysis/circuit_fit.c src/analysis/estimator.c src/analysis/estimator_state.c \
	src/analysis/kalman.c src/analysis/kalman_bank.c src/analysis/least_squares.c \
	src/analysis/model_fit.c src/analysis/numbers.c src/analysis/polynomial.c \
	src/analysis/resistance.c src/formats/analysis_json.c src/formats/log_columns.c \
	src/formats/model_file.c src/formats/test_log.c
data_files += data/models/nca.ini data/models/lfp.ini data/models/lead-acid.ini
routes += daemon/http/routes/analysis.c
cli_sources += cli/analysis_text.c cli/fit/review.c cli/fit/tests.c
commands += cli/commands/analyse.c cli/commands/estimate.c cli/commands/fit.c

check_PROGRAMS += tests/unit/test_cell_model tests/unit/test_estimator

benchmarks += bench-estimation
.PHONY: bench-estimation
bench-estimation: bmsctl
	BMSD_BUILD=$(abs_builddir) /usr/bin/python3 $(srcdir)/tests/bench/estimation.py $(BENCH_FLAGS)
