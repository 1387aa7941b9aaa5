library_sources += \
	src/os/child.c \
	src/os/clock.c \
	src/os/command_line.c \
	src/os/log.c \
	src/os/mailbox.c \
	src/os/paths.c \
	src/os/pool.c \
	src/os/time_zone.c \
	src/os/timer.c \
	src/os/zone_rule.c
