library_sources += src/sim/balancing.c src/sim/battery.c src/sim/cycler.c src/sim/emulator.c
library_sources += src/sim/faults.c src/sim/line.c src/sim/pack.c src/sim/port.c src/sim/replay.c
library_sources += src/sim/rig.c src/sim/slcan_adapter.c
commands += cli/commands/sim.c
data_files += data/models/nmc.ini
library_sources += src/formats/svg_plot.c
