library_sources += src/formats/csv.c src/formats/dates.c
check_PROGRAMS += tests/unit/test_csv
