# What it takes to read samples, which the SQLite extension is built from too.
store_reader = \
	src/store/block.c \
	src/store/bytes.c \
	src/store/catalog.c \
	src/store/chunk.c \
	src/store/cursor.c \
	src/store/db.c \
	src/store/derived.c \
	src/store/field.c \
	src/store/rice.c \
	src/store/scan.c \
	src/store/schema.c \
	src/store/series.c

library_sources += \
	$(store_reader) \
	src/store/append.c \
	src/store/batch.c \
	src/store/events.c \
	src/store/feed.c \
	src/store/history.c \
	src/store/importer.c \
	src/store/intake.c \
	src/store/open.c \
	src/store/recorder.c \
	src/store/retention.c \
	src/store/tally.c \
	src/store/writer.c

extension_sources = src/store/extension.c $(store_reader) src/core/buffer.c src/core/channel.c \
	src/core/decimal.c src/core/error.c src/core/flags.c src/core/memory.c src/core/names.c \
	src/core/readings.c src/core/sample.c src/core/timestamp.c src/core/units.c src/core/utf8.c
extensiondir = $(pkglibdir)
extension_DATA = bmsd.so
EXTRA_DIST += src/store/extension.c
CLEANFILES += bmsd.so

# It is loaded by programs that have no sanitizer's runtime. The objects stand for their headers.
bmsd.so: src/store/extension.c $(store_reader:.c=.o) src/core/readings.o src/core/flags.o
	$(AM_V_CCLD)$(CC) $(AM_CPPFLAGS) $(CPPFLAGS) $(AM_CFLAGS) -DSTORE_EXTENSION \
		$(filter-out -fsanitize% --coverage,$(CFLAGS) $(LDFLAGS)) \
		-shared -fPIC -fvisibility=hidden -Wl,-z,defs -o $@ $(extension_sources:%=$(srcdir)/%) -lm
