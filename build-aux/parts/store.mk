library_sources += src/formats/csv.c src/formats/dates.c src/formats/sample_reader.c \
	src/formats/sample_source_csv.c src/formats/sample_source_json.c src/formats/sample_table.c
check_PROGRAMS += tests/unit/test_csv

# What it takes to read samples, which the SQLite extension is built from too.
store_reader = src/store/block.c src/store/bytes.c src/store/catalog.c src/store/chunk.c \
	src/store/cursor.c src/store/db.c src/store/derived.c src/store/field.c src/store/rice.c \
	src/store/scan.c src/store/schema.c src/store/series.c

library_sources += $(store_reader) src/store/append.c src/store/batch.c src/store/events.c \
	src/store/feed.c src/store/history.c src/store/importer.c src/store/intake.c src/store/open.c src/store/recorder.c src/store/retention.c \
	src/store/tally.c src/store/writer.c

library_sources += src/history/buckets.c src/history/export.c src/history/import.c \
	src/history/request.c
cli_sources += cli/history/archive.c cli/history/new_file.c cli/history/progress.c \
	cli/history/upload.c
commands += cli/commands/history.c cli/commands/export.c cli/commands/import.c \
	cli/commands/backup.c

test_support += tests/unit/store_support.c
check_PROGRAMS += tests/unit/test_recorder
