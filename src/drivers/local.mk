# A file NAME.c here defines NAME_driver.
drivers += \
	src/drivers/autobms.c \
	src/drivers/alhacena.c \
	src/drivers/cia418.c \
	src/drivers/canopen.c \
	src/drivers/jbd.c \
	src/drivers/daly.c \
	src/drivers/jk.c \
	src/drivers/jk_pb.c \
	src/drivers/pylontech.c \
	src/drivers/seplos.c \
	src/drivers/pace.c \
	src/drivers/seplos_v3.c \
	src/drivers/pace_modbus.c \
	src/drivers/daly_modbus.c \
	src/drivers/eg4_ll.c \
	src/drivers/renogy.c \
	src/drivers/modbus.c \
	src/drivers/pylontech_can.c \
	src/drivers/pylontech_console.c \
	src/drivers/tianpower.c \
	src/drivers/ant.c \
	src/drivers/jk_can.c \
	src/drivers/daly_can.c \
	src/drivers/vedirect.c \
	src/drivers/text.c \
	src/drivers/dbc.c \
	src/drivers/fsull.c \
	src/drivers/bq76pl455.c

library_sources += \
	src/drivers/ant/status.c \
	src/drivers/ascii/frame.c \
	src/drivers/ascii/rack.c \
	src/drivers/autobms/charge.c \
	src/drivers/autobms/frame.c \
	src/drivers/autobms/jumps.c \
	src/drivers/autobms/params.c \
	src/drivers/bq76pl455/chain.c \
	src/drivers/bq76pl455/frame.c \
	src/drivers/bq76pl455/limits.c \
	src/drivers/bq76pl455/recording.c \
	src/drivers/bq76pl455/setup.c \
	src/drivers/console/table.c \
	src/drivers/daly/board.c \
	src/drivers/dbc/mapping.c \
	src/drivers/dbc/pattern.c \
	src/drivers/fsull/log.c \
	src/drivers/fsull/pack.c \
	src/drivers/jbd/factory.c \
	src/drivers/jbd/fets.c \
	src/drivers/jbd/frame.c \
	src/drivers/jbd/settings.c \
	src/drivers/jk/frame.c \
	src/drivers/jk/record.c \
	src/drivers/jk/settings.c \
	src/drivers/jk_pb/change.c \
	src/drivers/jk_pb/line.c \
	src/drivers/jk_pb/requests.c \
	src/drivers/list.c \
	src/drivers/text/columns.c \
	src/drivers/text/field.c \
	src/drivers/vedirect/block.c
