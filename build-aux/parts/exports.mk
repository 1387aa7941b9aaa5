library_sources += src/analysis/energy.c src/formats/exposition.c src/formats/line_protocol.c
routes += daemon/http/routes/metrics.c
check_PROGRAMS += tests/unit/test_energy
exporters += daemon/export/push.c
daemon_sources += daemon/export/courier.c daemon/export/device_metrics.c daemon/export/poster.c \
	daemon/export/remote.c

if HAVE_MQTT
exporters += daemon/export/mqtt.c
daemon_sources += daemon/export/broker.c daemon/export/discovery.c daemon/export/meter.c \
	daemon/export/outlet.c daemon/export/topics.c
else
exporters += daemon/export/without/mqtt.c
endif

prometheusdir = $(pkgdatadir)/prometheus
grafanadir = $(pkgdatadir)/grafana
dist_prometheus_DATA = data/prometheus/bmsd.rules.yml data/prometheus/bmsd.rules.test.yml
dist_grafana_DATA = data/grafana/bmsd.json

benchmarks += bench-push
.PHONY: bench-push
bench-push: all
	BMSD_BUILD=$(abs_builddir) /usr/bin/python3 $(srcdir)/tests/bench/push.py $(BENCH_FLAGS)
