# A file NAME.c here defines NAME_driver.
drivers += \
	src/drivers/autobms.c \
	src/drivers/alhacena.c \
	src/drivers/cia418.c \
	src/drivers/canopen.c \
	src/drivers/jbd.c \
	src/drivers/daly.c \
	src/drivers/jk.c \
	src/drivers/pylontech.c \
	src/drivers/seplos.c \
	src/drivers/pace.c \
	src/drivers/pylontech_can.c \
	src/drivers/vedirect.c \
	src/drivers/text.c \
	src/drivers/dbc.c \
	src/drivers/fsull.c \
	src/drivers/bq76pl455.c

library_sources += \
	src/drivers/ascii/frame.c \
	src/drivers/ascii/rack.c \
	src/drivers/autobms/frame.c \
	src/drivers/autobms/jumps.c \
	src/drivers/autobms/params.c \
	src/drivers/bq76pl455/chain.c \
	src/drivers/bq76pl455/frame.c \
	src/drivers/bq76pl455/limits.c \
	src/drivers/bq76pl455/recording.c \
	src/drivers/bq76pl455/setup.c \
	src/drivers/canopen/abort_codes.c \
	src/drivers/canopen/dictionary.c \
	src/drivers/canopen/draft.c \
	src/drivers/canopen/errand.c \
	src/drivers/canopen/guess.c \
	src/drivers/canopen/meaning.c \
	src/drivers/canopen/node.c \
	src/drivers/canopen/object.c \
	src/drivers/canopen/profile.c \
	src/drivers/canopen/profile_keys.c \
	src/drivers/canopen/sdo.c \
	src/drivers/canopen/vitals.c \
	src/drivers/dbc/mapping.c \
	src/drivers/dbc/pattern.c \
	src/drivers/driver.c \
	src/drivers/fields.c \
	src/drivers/framer.c \
	src/drivers/fsull/log.c \
	src/drivers/fsull/pack.c \
	src/drivers/jbd/factory.c \
	src/drivers/jbd/fets.c \
	src/drivers/jbd/frame.c \
	src/drivers/jbd/settings.c \
	src/drivers/jk/frame.c \
	src/drivers/lines.c \
	src/drivers/offline.c \
	src/drivers/playback.c \
	src/drivers/poller.c \
	src/drivers/rounds.c \
	src/drivers/target.c \
	src/drivers/text/columns.c \
	src/drivers/text/field.c \
	src/drivers/transaction.c \
	src/drivers/vedirect/block.c
