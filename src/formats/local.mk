library_sources += \
	src/formats/analysis_json.c \
	src/formats/byte_log.c \
	src/formats/candump.c \
	src/formats/command_line.c \
	src/formats/csv.c \
	src/formats/dates.c \
	src/formats/dbc.c \
	src/formats/dbc/read.c \
	src/formats/dbc/scanner.c \
	src/formats/eds.c \
	src/formats/event_text.c \
	src/formats/http_status.c \
	src/formats/ini_file.c \
	src/formats/json.c \
	src/formats/log_columns.c \
	src/formats/model_file.c \
	src/formats/params_json.c \
	src/formats/report_json.c \
	src/formats/resource.c \
	src/formats/sample_json.c \
	src/formats/sample_reader.c \
	src/formats/sample_source_csv.c \
	src/formats/sample_source_json.c \
	src/formats/sample_table.c \
	src/formats/svg_plot.c \
	src/formats/test_log.c \
	src/formats/text.c
