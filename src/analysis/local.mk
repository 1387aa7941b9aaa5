library_sources += \
	src/analysis/alarm.c \
	src/analysis/alarm_settings.c \
	src/analysis/anchor.c \
	src/analysis/assessment.c \
	src/analysis/bank.c \
	src/analysis/capacity.c \
	src/analysis/cell_estimator.c \
	src/analysis/cell_model.c \
	src/analysis/cell_test.c \
	src/analysis/circuit_fit.c \
	src/analysis/current_sign.c \
	src/analysis/cycles.c \
	src/analysis/energy.c \
	src/analysis/estimator.c \
	src/analysis/estimator_state.c \
	src/analysis/kalman.c \
	src/analysis/kalman_bank.c \
	src/analysis/least_squares.c \
	src/analysis/model_fit.c \
	src/analysis/numbers.c \
	src/analysis/polynomial.c \
	src/analysis/resistance.c \
	src/analysis/runs.c
