# A file NAME.c here defines the table NAME_routes.
routes += \
	daemon/http/routes/about.c \
	daemon/http/routes/analysis.c \
	daemon/http/routes/devices.c \
	daemon/http/routes/discovery.c \
	daemon/http/routes/energy.c \
	daemon/http/routes/events.c \
	daemon/http/routes/health.c \
	daemon/http/routes/history.c \
	daemon/http/routes/samples.c \
	daemon/http/routes/metrics.c \
	daemon/http/routes/notify.c \
	daemon/http/routes/openapi.c \
	daemon/http/routes/params.c \
	daemon/http/routes/push.c \
	daemon/http/routes/raw.c \
	daemon/http/routes/report.c \
	daemon/http/routes/settings.c \
	daemon/http/routes/tokens.c

daemon_sources += \
	daemon/alarm_program.c \
	daemon/configuration.c \
	daemon/daemon.c \
	daemon/demo.c \
	daemon/demo_house.c \
	daemon/device_flag.c \
	daemon/discovery/port_users.c \
	daemon/discovery/port_watch.c \
	daemon/discovery/probes.c \
	daemon/discovery/survey.c \
	daemon/health_watch.c \
	daemon/http/access.c \
	daemon/http/exchange.c \
	daemon/http/job_reply.c \
	daemon/http/listener.c \
	daemon/http/page.c \
	daemon/http/page_urls.c \
	daemon/http/request.c \
	daemon/http/router.c \
	daemon/http/server.c \
	daemon/http/status.c \
	daemon/http/stored.c \
	daemon/http/stream.c \
	daemon/http/throttle.c \
	daemon/http/workers.c \
	daemon/main.c \
	daemon/outputs/device_metrics.c \
	daemon/outputs/health_metrics.c \
	daemon/outputs/influx_writer.c \
	daemon/outputs/notify/channel.c \
	daemon/outputs/notify/digest.c \
	daemon/outputs/notify/incidents.c \
	daemon/outputs/notify/mail.c \
	daemon/outputs/notify/message.c \
	daemon/outputs/notify/outbox.c \
	daemon/outputs/notify/outbox_file.c \
	daemon/outputs/notify/sender.c \
	daemon/outputs/notify/trouble.c \
	daemon/outputs/outputs.c \
	daemon/outputs/remote.c \
	daemon/outputs/remote_client.c \
	daemon/reload.c \
	daemon/settings/change.c \
	daemon/settings/describe.c \
	daemon/settings/keys.c \
	daemon/settings/settings.c \
	daemon/settings/uploads.c \
	daemon/sign_in_codes.c \
	daemon/tokens.c

web_files += daemon/http/schemas.json

# A file NAME.c here defines NAME_output.
outputs += daemon/outputs/heartbeat.c daemon/outputs/notify.c daemon/outputs/push.c
if HAVE_MQTT
outputs += daemon/outputs/mqtt.c
daemon_sources += \
	daemon/outputs/mqtt_client.c \
	daemon/outputs/discovery.c \
	daemon/outputs/energy_totals.c \
	daemon/outputs/mqtt_device.c \
	daemon/outputs/topics.c
else
outputs += daemon/outputs/without/mqtt.c
endif
