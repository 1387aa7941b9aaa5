library_sources += \
	src/analysis/alarms/alarm.c \
	src/analysis/alarms/alarm_settings.c \
	src/analysis/alarms/current_sign.c \
	src/analysis/bank.c \
	src/analysis/energy.c \
	src/analysis/estimate/anchor.c \
	src/analysis/estimate/assessment.c \
	src/analysis/estimate/capacity.c \
	src/analysis/estimate/cell_estimator.c \
	src/analysis/estimate/cell_model.c \
	src/analysis/estimate/estimator.c \
	src/analysis/estimate/estimator_state.c \
	src/analysis/estimate/kalman.c \
	src/analysis/estimate/kalman_bank.c \
	src/analysis/estimate/model_file.c \
	src/analysis/estimate/resistance.c \
	src/analysis/fit/cell_test.c \
	src/analysis/fit/circuit_fit.c \
	src/analysis/fit/model_fit.c \
	src/analysis/fit/polynomial.c \
	src/analysis/fit/prediction.c \
	src/analysis/least_squares.c \
	src/analysis/numbers.c \
	src/analysis/runs/cycles.c \
	src/analysis/runs/run_report.c \
	src/analysis/runs/runs.c
