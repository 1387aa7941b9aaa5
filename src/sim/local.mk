# A file NAME.c here defines NAME_emulator.
emulators += \
	src/sim/boards/autobms.c \
	src/sim/boards/alhacena.c \
	src/sim/boards/cia418.c \
	src/sim/boards/jbd.c \
	src/sim/boards/daly.c \
	src/sim/boards/jk.c \
	src/sim/boards/jk_pb.c \
	src/sim/boards/pylontech.c \
	src/sim/boards/seplos.c \
	src/sim/boards/seplos_v3.c \
	src/sim/boards/pace_modbus.c \
	src/sim/boards/daly_modbus.c \
	src/sim/boards/eg4_ll.c \
	src/sim/boards/renogy.c \
	src/sim/boards/pace.c \
	src/sim/boards/pylontech_can.c \
	src/sim/boards/pylontech_console.c \
	src/sim/boards/tianpower.c \
	src/sim/boards/ant.c \
	src/sim/boards/jk_can.c \
	src/sim/boards/daly_can.c \
	src/sim/boards/vedirect.c \
	src/sim/boards/dbc.c \
	src/sim/boards/fsull.c \
	src/sim/boards/bq76pl455.c \
	src/sim/boards/text.c

library_sources += \
	src/sim/balance_trial.c \
	src/sim/balancing.c \
	src/sim/battery.c \
	src/sim/commercial/ascii_rack.c \
	src/sim/commercial/jk_blocks.c \
	src/sim/commercial/modbus_server.c \
	src/sim/commercial/packet.c \
	src/sim/commercial/protection.c \
	src/sim/cycler.c \
	src/sim/emulator.c \
	src/sim/faults.c \
	src/sim/i7565_adapter.c \
	src/sim/life/cells.c \
	src/sim/life/duty.c \
	src/sim/life/life.c \
	src/sim/life/plan.c \
	src/sim/pack.c \
	src/sim/port.c \
	src/sim/replay.c \
	src/sim/sdo_server.c \
	src/sim/simulator.c \
	src/sim/slcan_adapter.c \
	src/sim/virtual_serial.c
