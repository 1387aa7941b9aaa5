library_sources += \
	src/links/can_text.c \
	src/links/endpoint.c \
	src/links/i7565.c \
	src/links/kind.c \
	src/links/link.c \
	src/links/modbus_tcp.c \
	src/links/port_holder.c \
	src/links/ports.c \
	src/links/resolver.c \
	src/links/serial.c \
	src/links/slcan.c \
	src/links/socketcan.c \
	src/links/socketcand.c \
	src/links/stream.c \
	src/links/tcp.c
