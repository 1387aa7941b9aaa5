library_sources += src/core/hex.c src/formats/byte_log.c src/formats/candump.c
library_sources += src/drivers/offline.c src/drivers/playback.c
library_sources += src/links/can_text.c src/links/endpoint.c src/links/link.c \
	src/links/port_holder.c src/links/ports.c src/links/resolver.c src/links/serial.c \
	src/links/slcan.c src/links/socketcan.c src/links/socketcand.c src/links/stream.c \
	src/links/tcp.c
cli_sources += cli/driver_flag.c cli/probe/search.c cli/probe/session.c cli/probe/trial.c
commands += cli/commands/check.c cli/commands/decode.c cli/commands/drivers.c \
	cli/commands/ports.c cli/commands/probe.c cli/commands/record.c
check_PROGRAMS += tests/unit/test_can_text tests/unit/test_candump tests/unit/test_playback
