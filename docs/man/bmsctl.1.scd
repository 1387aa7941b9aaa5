bmsctl(1)

# NAME

bmsctl - watch and configure the batteries that bmsd monitors

# SYNOPSIS

*bmsctl* [_FLAG_...] _COMMAND_ [_ARGUMENT_...]

# DESCRIPTION

*bmsctl* talks to *bmsd*(8): the user's own if one is running, or else the system's. Members of the
group *bmsd* may use the system's. *bmsctl* _COMMAND_ *--help* gives each command's flags, with
examples.

Values may be typed as 4.15, 4,15, 4150mV or "4.15 V", and names in any letter case. Times are
ISO 8601, in UTC unless they have an offset, or relative, as in -2h.

# OPTIONS

*-d*, *--device* _NAME_
	The device, if there are several.

*--json*
	Print JSON.

*--socket* _PATH_, *--url* _URL_
	Where the daemon is.

*--token-file* _FILE_, *--ca-file* _FILE_
	For *--url*: a file that holds a token, and the certificate to trust.

*--version*, *-h*, *--help*
	Print the version, or help.

# COMMANDS

## Watch and change

*status* [*--check*]
	A line for each device: state, age, volts, amps, SOC, errors and alarms; then
	what is wrong and what is not watched. With *--check*, one line with
	performance data, as a monitoring plug-in prints.

*get* [_NAME_... | *--params*]
	Readings and parameters. A single name prints the bare value.

*set* [_NAME_=_VALUE_...] [*--file* _FILE_] [*--defaults*] [*--undo*] [*--dry-run*] [*--wait* _TIME_]
	Show the difference, validate, write and read back. It asks first only on a terminal.

*command* [_NAME_]
	Run one of a board's actions, or list them.

*monitor* [*--count* _N_]
	Full-screen on a terminal; otherwise a line for each sample.

*wait* _CONDITION_... [*--for* _DURATION_] [*--timeout* _DURATION_]
	Return once a comparison such as _soc\_pct<10_, or an alarm, has held that long on live data.

## History

With *--db* _FILE_, all but *events* and *ack* need no daemon.

*events*, *ack* _ID_...
	List alarms, link changes and parameter changes; acknowledge them.

*history* [*--from* _TIME_] [*--to* _TIME_] [*--channels* _NAME_,...]
	The minimum, mean and maximum of each channel over time.

*export*, *import* _FILE_
	Every sample, as CSV or JSON Lines. *import* also takes recorded traffic.

*imports* [*undo* _ID_]
	List the imports, or delete exactly the samples that one of them added.

*delete*
	Delete a range of a device's samples. Like *imports undo*, it asks first.

*backup* _FILE_
	Copy the database, safely even while the daemon runs.

*restore* [*--db* _FILE_] [*--no-tokens*] _BACKUP_
	Make a backup the database of a daemon that is stopped, and keep the one that is there.

*verify* *--db* _FILE_
	Read a whole database, and name what damage has cost.

*repair* *--db* _FILE_ *--output* _NEW_
	Save what is intact in a damaged database into a new one.

*resend*
	Send a range of samples to the server of the push section again.

*energy* [*--by* _day_|_month_|_year_] [*--tz* _ZONE_]
	Show the kWh and Ah in and out by local day, month or year, and how much of each had data.

*report* [_FILE_]
	Runs of charge and discharge, with their Ah, Wh and efficiency.

*health* [_FILE_]
	Which cell is failing and why, and what the pack still holds.

## Get connected

Only *setup*, *discover* and *record* need the daemon.

*setup* [_LINK_...]
	The guided first run: finds the batteries, asks for their chemistry and names, and offers a
	bank, notifications and the page on a phone. It asks before it sends to a port, and can be
	run again. Without a terminal, or with *--yes*, it probes only the links that are named, and
	does what *--name*, *--chemistry*, *--bank*, *--notify* and *--network* say.

*discover*
	The ports that the daemon sees, and the devices on each.

*ports*, *probe* _LINK_, *drivers* [_DRIVER_]
	What is plugged in, which driver fits it, and what each driver supports.

*record* _FILE_, *decode* *--driver* _DRIVER_ _FILE_
	Save a device's raw traffic; turn it into samples.

*check* *--driver* _DRIVER_ [_NAME_=_VALUE_...]
	Validate parameters on top of the defaults.

*profile* _FILE_, *dbc* _FILE_
	Draft a CANopen profile from an EDS file; list or decode the signals of a DBC file.

## Models and emulators

*analyse*
	The host's estimates for a device, and which cell limits the pack.

*fit* *--output* _MODEL_, *estimate* *--model* _MODEL_ _FILE_
	Build a cell model from test logs; estimate SOC and SOH for each row of a log.

*sim* _DRIVER_, *sim balance*, *sim life*
	Emulate a board; compare balancing policies; write months of a pack's samples.

## Administration

*notify* *test* [_NAME_]
	Send a test through one *[notify]* section or all, and print what the server answered.

*device* *list* | *add* _NAME_ _DRIVER_:_LINK_ [_KEY_=_VALUE_...] | *set* _NAME_ _KEY_=_VALUE_...
	List, add and change the daemon's devices. A change is kept in its database.

*device* *rename* _OLD_ _NEW_ [*--merge*] | *pause* _NAME_ | *resume* _NAME_ | *remove* _NAME_ [*--purge*]
	A rename keeps the history. So does removing, unless *--purge* is given.

*config* [*show*] | *set* _SECTION_ [_NAME_] _KEY_=_VALUE_... | *remove* _SECTION_ [_NAME_]
	Print the configuration in force as a file, without secrets, or change another section.

*config* *upload* _FILE_... | *files* | *delete* _FILE_
	DBC files, profiles, mappings and maps for the devices to name.

*token* *create* _NAME_ [*--role* _ROLE_] | *code* [*--role* _ROLE_] | *list* | *revoke* _NAME_
	Tokens for the page and the API. *code* prints the page's address, and a code that signs one
	browser in within ten minutes.

*registers* *read* _RANGE_ | *write* _FIRST_ _VALUE_... [*--table* _TABLE_]
	Raw access to a Modbus board. Writes bypass validation, and are recorded and
	read back.

*sdo* *read* _OBJECT_ | *write* _OBJECT_ _VALUE_, *can* *send* _ID_#_DATA_ | *dump*
	Raw access to a CAN device. Writes bypass validation, and are recorded.

# EXIT STATUS

0 done, 1 failed, 2 usage, 3 refused by validation, 4 daemon or board unreachable.

For *status --check*: 0 OK, 1 warning, 2 critical, 3 unknown.

# ENVIRONMENT

*BMSD_SOCKET*, *BMSD_URL*, *BMSD_TOKEN_FILE*, *BMSD_CA_FILE*
	Stand in for the flags of those names.

*NO_COLOR*
	Turns the monitor's colours off.

# EXAMPLES

```
sudo bmsctl setup
bmsctl probe /dev/ttyUSB0
bmsctl -d pack set cell_max_v=4.15
bmsctl export --from -2h > drive.csv
```

# SEE ALSO

*bmsd*(8), and the manual in _/usr/share/doc/bmsd_.
