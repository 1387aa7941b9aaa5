library_sources += \
	src/api/analysis_json.c \
	src/api/bank_health.c \
	src/api/device_json.c \
	src/api/discovery_json.c \
	src/api/event_text.c \
	src/api/exposition.c \
	src/api/health_json.c \
	src/api/history/archived.c \
	src/api/history/buckets.c \
	src/api/history/columns.c \
	src/api/history/energy.c \
	src/api/history/energy_day.c \
	src/api/history/energy_periods.c \
	src/api/history/erasure.c \
	src/api/history/export.c \
	src/api/history/health.c \
	src/api/history/import.c \
	src/api/history/losses.c \
	src/api/history/report.c \
	src/api/history/request.c \
	src/api/http_status.c \
	src/api/line_protocol.c \
	src/api/report_json.c \
	src/api/status_json.c \
	src/api/svg_plot.c
