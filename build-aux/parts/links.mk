library_sources += src/core/hex.c src/links/can_text.c src/links/endpoint.c src/links/link.c src/links/port_holder.c src/links/resolver.c src/links/serial.c src/links/slcan.c src/links/socketcan.c src/links/socketcand.c src/links/stream.c src/links/tcp.c
library_sources += src/formats/byte_log.c src/formats/candump.c src/drivers/offline.c src/drivers/playback.c
cli_sources += cli/driver_flag.c
commands += cli/commands/decode.c
