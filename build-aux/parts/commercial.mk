library_sources += src/drivers/fields.c src/drivers/framer.c src/drivers/poller.c
drivers += src/drivers/jbd.c src/drivers/daly.c src/drivers/jk.c
library_sources += src/drivers/jbd/factory.c src/drivers/jbd/fets.c src/drivers/jbd/frame.c
library_sources += src/drivers/jbd/settings.c src/drivers/jk/frame.c
drivers += src/drivers/pylontech.c src/drivers/seplos.c src/drivers/pace.c
library_sources += src/drivers/ascii/frame.c src/drivers/ascii/rack.c
drivers += src/drivers/pylontech_can.c src/drivers/vedirect.c
library_sources += src/drivers/vedirect/block.c
