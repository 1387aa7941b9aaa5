library_sources += \
	src/formats/can/candump.c \
	src/formats/can/dbc.c \
	src/formats/can/dbc_read.c \
	src/formats/can/dbc_scanner.c \
	src/formats/can/eds.c \
	src/formats/logs/byte_log.c \
	src/formats/logs/log_columns.c \
	src/formats/logs/sample_json.c \
	src/formats/logs/sample_reader.c \
	src/formats/logs/sample_source.c \
	src/formats/logs/sample_source_csv.c \
	src/formats/logs/sample_source_json.c \
	src/formats/logs/sample_table.c \
	src/formats/logs/test_log.c \
	src/formats/param_file.c \
	src/formats/params_json.c \
	src/formats/text/csv.c \
	src/formats/text/dates.c \
	src/formats/text/gzip.c \
	src/formats/text/ini_file.c \
	src/formats/text/json.c \
	src/formats/text/reader.c \
	src/formats/text/resource.c
