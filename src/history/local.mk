library_sources += \
	src/history/buckets.c \
	src/history/columns.c \
	src/history/export.c \
	src/history/import.c \
	src/history/report.c \
	src/history/request.c
