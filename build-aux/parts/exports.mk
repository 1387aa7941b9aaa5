library_sources += src/analysis/energy.c src/formats/exposition.c
routes += daemon/http/routes/metrics.c
check_PROGRAMS += tests/unit/test_energy
daemon_sources += daemon/export/device_metrics.c daemon/export/remote.c

if HAVE_MQTT
exporters += daemon/export/mqtt.c
daemon_sources += daemon/export/broker.c daemon/export/discovery.c daemon/export/meter.c \
	daemon/export/outlet.c daemon/export/topics.c
else
exporters += daemon/export/without/mqtt.c
endif
