library_sources += src/drivers/fields.c src/drivers/framer.c src/drivers/poller.c
drivers += src/drivers/jbd.c src/drivers/daly.c src/drivers/jk.c
library_sources += src/drivers/jbd/factory.c src/drivers/jbd/fets.c src/drivers/jbd/frame.c
library_sources += src/drivers/jbd/settings.c src/drivers/jk/frame.c
drivers += src/drivers/pylontech.c src/drivers/seplos.c src/drivers/pace.c
library_sources += src/drivers/ascii/frame.c src/drivers/ascii/rack.c
drivers += src/drivers/pylontech_can.c src/drivers/vedirect.c
library_sources += src/drivers/vedirect/block.c

emulators += src/sim/boards/jbd.c src/sim/boards/daly.c src/sim/boards/jk.c
emulators += src/sim/boards/pylontech.c src/sim/boards/seplos.c src/sim/boards/pace.c
emulators += src/sim/boards/pylontech_can.c src/sim/boards/vedirect.c
library_sources += src/sim/commercial/guard.c src/sim/commercial/packet.c src/sim/commercial/shelf.c

check_PROGRAMS += tests/unit/test_commercial_faults tests/unit/test_jbd
