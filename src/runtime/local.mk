library_sources += \
	src/runtime/alarm_watch.c \
	src/runtime/bank.c \
	src/runtime/board.c \
	src/runtime/bus.c \
	src/runtime/control.c \
	src/runtime/daily_worker.c \
	src/runtime/device.c \
	src/runtime/device_config.c \
	src/runtime/device_list.c \
	src/runtime/estimation.c \
	src/runtime/event_log.c \
	src/runtime/flaps.c \
	src/runtime/job.c \
	src/runtime/job_change.c \
	src/runtime/job_command.c \
	src/runtime/notices.c \
	src/runtime/offline.c \
	src/runtime/pack_swap.c \
	src/runtime/param_cache.c \
	src/runtime/playback.c \
	src/runtime/probe/plan.c \
	src/runtime/probe/probe.c \
	src/runtime/probe/trial.c \
	src/runtime/registry.c \
	src/runtime/saved_state.c
