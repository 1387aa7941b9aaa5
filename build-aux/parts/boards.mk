drivers += src/drivers/autobms.c
library_sources += src/drivers/autobms/frame.c src/drivers/autobms/jumps.c src/drivers/autobms/params.c
emulators += src/sim/boards/autobms.c
