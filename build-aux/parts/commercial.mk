library_sources += src/drivers/fields.c src/drivers/framer.c src/drivers/poller.c
