drivers += src/drivers/autobms.c
library_sources += src/drivers/autobms/frame.c src/drivers/autobms/jumps.c src/drivers/autobms/params.c
emulators += src/sim/boards/autobms.c
drivers += src/drivers/alhacena.c src/drivers/cia418.c src/drivers/canopen.c
library_sources += src/drivers/canopen/abort_codes.c src/drivers/canopen/dictionary.c src/drivers/canopen/errand.c src/drivers/canopen/meaning.c src/drivers/canopen/node.c src/drivers/canopen/object.c src/drivers/canopen/profile.c src/drivers/canopen/profile_keys.c src/drivers/canopen/sdo.c src/drivers/canopen/vitals.c
library_sources += src/sim/sdo_server.c
emulators += src/sim/boards/alhacena.c src/sim/boards/cia418.c
data_files += data/profiles/alhacena.ini data/profiles/cia418.ini
