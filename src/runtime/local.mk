library_sources += \
	src/runtime/offline.c \
	src/runtime/playback.c
