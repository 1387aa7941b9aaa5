# What it takes to read samples, which the SQLite extension is built from too.
store_reader = \
	src/store/codec/block.c \
	src/store/codec/bytes.c \
	src/store/catalog.c \
	src/store/codec/chunk.c \
	src/store/query/cursor.c \
	src/store/checks.c \
	src/store/damage.c \
	src/store/db.c \
	src/store/codec/derived.c \
	src/store/codec/field.c \
	src/store/codec/rice.c \
	src/store/query/scan.c \
	src/store/schema.c \
	src/store/codec/series.c

library_sources += \
	$(store_reader) \
	src/store/codec/summary.c \
	src/store/daily/backlog.c \
	src/store/daily/daily.c \
	src/store/daily/report.c \
	src/store/daily/tables.c \
	src/store/devices.c \
	src/store/events.c \
	src/store/imports.c \
	src/store/open.c \
	src/store/query/feed.c \
	src/store/query/history.c \
	src/store/query/pruned.c \
	src/store/rescue/btree.c \
	src/store/rescue/pages.c \
	src/store/rescue/repair.c \
	src/store/rescue/restore.c \
	src/store/rescue/salvage.c \
	src/store/rescue/set_aside.c \
	src/store/rescue/verify.c \
	src/store/reserve.c \
	src/store/tally.c \
	src/store/upgrade.c \
	src/store/wal.c \
	src/store/write/append.c \
	src/store/write/batch.c \
	src/store/write/erase.c \
	src/store/write/importer.c \
	src/store/write/intake.c \
	src/store/write/recorder.c \
	src/store/write/retention.c \
	src/store/write/retention_clock.c \
	src/store/write/writer.c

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
