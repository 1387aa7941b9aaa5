# These are built into the daemon.
web_files += \
	web/css/controls.css \
	web/css/health.css \
	web/css/live.css \
	web/css/shell.css \
	web/css/theme.css \
	web/css/views.css \
	web/icon.svg \
	web/index.html \
	web/lib/api.js \
	web/lib/buckets.js \
	web/lib/daemon.js \
	web/lib/dom.js \
	web/lib/format.js \
	web/lib/icons.js \
	web/lib/old-summaries.js \
	web/lib/param-file.js \
	web/lib/route.js \
	web/lib/tasks.js \
	web/lib/theme.js \
	web/main.js \
	web/parts/cell-figures.js \
	web/parts/cells.js \
	web/parts/charge.js \
	web/parts/chart.js \
	web/parts/dialog.js \
	web/parts/estimates.js \
	web/parts/event-table.js \
	web/parts/findings.js \
	web/parts/health-trends.js \
	web/parts/health.js \
	web/parts/panels.js \
	web/parts/param-form.js \
	web/parts/param-log.js \
	web/parts/param-write.js \
	web/parts/plot.js \
	web/parts/polled.js \
	web/parts/range.js \
	web/parts/raw-access.js \
	web/parts/series.js \
	web/parts/shell.js \
	web/parts/sign-in.js \
	web/parts/temperatures.js \
	web/parts/traffic.js \
	web/parts/trend.js \
	web/parts/widgets.js \
	web/views/analysis.js \
	web/views/device.js \
	web/views/diagnostics.js \
	web/views/events.js \
	web/views/history.js \
	web/views/live.js \
	web/views/overview.js \
	web/views/params.js \
	web/views/runs.js

EXTRA_DIST += $(call in_tree,web/types/*.ts) web/.eslintrc.json web/tsconfig.json
