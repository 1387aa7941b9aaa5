commands += cli/commands/monitor.c
cli_sources += cli/monitor/feed.c cli/monitor/grid.c cli/monitor/lines.c cli/monitor/pen.c
cli_sources += cli/monitor/scene.c cli/monitor/screen.c cli/monitor/view.c

cli_sources += cli/complete.c
completiondir = $(datadir)/bash-completion/completions
dist_completion_DATA = data/completion/bmsctl
