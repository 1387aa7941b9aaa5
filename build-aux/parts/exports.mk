library_sources += src/formats/exposition.c
daemon_sources += daemon/export/device_metrics.c
routes += daemon/http/routes/metrics.c
