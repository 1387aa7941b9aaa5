bmsd(8)

# NAME

bmsd - monitor battery management boards

# SYNOPSIS

*bmsd* [*--config* _FILE_] [*--db* _FILE_] [*--listen* _HOST_:_PORT_] [*--socket* _PATH_]
\[*--device* _DRIVER_:_LINK_]...

*bmsd --demo*

*bmsd --check-config*

# DESCRIPTION

*bmsd* reads battery management boards over serial ports, TCP gateways and CAN, keeps every sample
in SQLite, raises alarms, and serves an HTTP API and a live web page. It changes a board's
parameters only when a person asks: a change is validated, written, read back and recorded.

It monitors. Protecting the battery stays the board's job.

It runs in the foreground and logs to standard error. Under systemd it reports readiness and feeds
the watchdog.

# OPTIONS

Flags override the configuration file.

*-c*, *--config* _FILE_
	Read this file. The default one is not read when *--device* or *--demo* is given.

*--device* _DRIVER_:_LINK_[,_KEY_=_VALUE_]...
	Add a device, which is named after its driver unless the key *name* is given. A link is a
	serial path, *tcp://*_HOST_:_PORT_, *can:*_IFACE_, *slcan:*_PATH_,
	*i7565:*_PATH_ or
	*socketcand://*_HOST_:_PORT_/_IFACE_.

*--db* _FILE_
	The database, which is created if need be.

*--listen* _HOST_:_PORT_
	Where to serve the page and the API, or *off*. The default is 127.0.0.1:8418.

*--socket* _PATH_
	The Unix socket, for *bmsctl*(1). Whoever can open it is an administrator.

*--demo*
	Serve three simulated batteries, one of them with months of history, and print a token for
	the page. It refuses a database that holds real data.

*--check-config*
	Check the configuration and the files that it names, and stop.

*--version*, *-h*, *--help*
	Print the version, or a summary of these flags.

# SIGNALS

SIGHUP
	Reload the configuration. Unchanged devices run on without a gap, and a bad file leaves the
	old configuration in place.

SIGTERM, SIGINT
	Finish a write that is on its way to a board, store all that is waiting, and exit.

# EXIT STATUS

0 after a signal, 2 for a bad flag or key, and 1 for any other failure.

# FILES

_/etc/bmsd/bmsd.conf_
	The configuration: a section *[daemon]*, a *[device* _NAME_*]* for each board, and
	optionally *[notify* _NAME_*]*, *[heartbeat]*, *[mqtt]* and *[push]*.

_/var/lib/bmsd/bmsd.db_, _/run/bmsd/bmsd.sock_
	The service's database and socket. The database also has the settings that were made with
	*bmsctl*(1) or on the page. Where the configuration has the same key, that wins.

_~/.local/state/bmsd/bmsd.db_, _$XDG_RUNTIME_DIR/bmsd.sock_
	Those of a daemon that is run by hand.

# EXAMPLES

```
bmsd --device autobms:/dev/ttyUSB0
bmsd --device alhacena:can:can0,node=2,name=rack
```

# SEE ALSO

*bmsctl*(1), and the manual in _/usr/share/doc/bmsd_, whose _configuration.md_ has every key.
