library_sources += \
	src/core/buffer.c \
	src/core/channel.c \
	src/core/decimal.c \
	src/core/error.c \
	src/core/event.c \
	src/core/flags.c \
	src/core/hex.c \
	src/core/memory.c \
	src/core/names.c \
	src/core/options.c \
	src/core/params.c \
	src/core/plausible.c \
	src/core/random.c \
	src/core/readings.c \
	src/core/sample.c \
	src/core/timestamp.c \
	src/core/unique.c \
	src/core/units.c \
	src/core/utf8.c
