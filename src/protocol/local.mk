library_sources += \
	src/protocol/canopen/abort_codes.c \
	src/protocol/canopen/decode.c \
	src/protocol/canopen/dictionary.c \
	src/protocol/canopen/draft.c \
	src/protocol/canopen/guess.c \
	src/protocol/canopen/nmt_emcy.c \
	src/protocol/canopen/node.c \
	src/protocol/canopen/object.c \
	src/protocol/canopen/pdo.c \
	src/protocol/canopen/pdo_watch.c \
	src/protocol/canopen/profile.c \
	src/protocol/canopen/profile_keys.c \
	src/protocol/canopen/sdo.c \
	src/protocol/canopen/sdo_job.c \
	src/protocol/driver.c \
	src/protocol/fields.c \
	src/protocol/framer.c \
	src/protocol/instance.c \
	src/protocol/lines.c \
	src/protocol/mapping.c \
	src/protocol/modbus/follower.c \
	src/protocol/modbus/frame.c \
	src/protocol/poller.c \
	src/protocol/rounds.c \
	src/protocol/transaction.c
