# A file NAME.c here defines NAME_command. --help lists them in this order.
commands += \
	cli/commands/status.c \
	cli/commands/get.c \
	cli/commands/set.c \
	cli/commands/command.c \
	cli/commands/monitor.c \
	cli/commands/wait.c \
	cli/commands/events.c \
	cli/commands/ack.c \
	cli/commands/history.c \
	cli/commands/export.c \
	cli/commands/import.c \
	cli/commands/backup.c \
	cli/commands/resend.c \
	cli/commands/verify.c \
	cli/commands/repair.c \
	cli/commands/report.c \
	cli/commands/health.c \
	cli/commands/notify.c \
	cli/commands/ports.c \
	cli/commands/probe.c \
	cli/commands/drivers.c \
	cli/commands/record.c \
	cli/commands/decode.c \
	cli/commands/check.c \
	cli/commands/profile.c \
	cli/commands/dbc.c \
	cli/commands/analyse.c \
	cli/commands/fit.c \
	cli/commands/estimate.c \
	cli/commands/sim.c \
	cli/commands/token.c \
	cli/commands/sdo.c \
	cli/commands/can.c

cli_sources += \
	cli/arguments.c \
	cli/client/client.c \
	cli/client/events.c \
	cli/client/remote_device.c \
	cli/complete.c \
	cli/driver_flag.c \
	cli/fit/review.c \
	cli/fit/tests.c \
	cli/history/archive.c \
	cli/history/log_file.c \
	cli/history/findings.c \
	cli/history/new_file.c \
	cli/history/progress.c \
	cli/history/upload.c \
	cli/main.c \
	cli/monitor/grid.c \
	cli/monitor/lines.c \
	cli/monitor/model.c \
	cli/monitor/screen.c \
	cli/client/subscription.c \
	cli/monitor/term_writer.c \
	cli/monitor/view.c \
	cli/param_file.c \
	cli/print/analysis.c \
	cli/print/health.c \
	cli/print/report.c \
	cli/print/table.c \
	cli/print/violations.c \
	cli/sim/life.c \
	cli/wait/condition.c \
	cli/sim/balance.c
