# These are built into the programs, and installed as well, for users to copy and edit.
data_files += \
	data/mappings/foxbms.ini \
	data/maps/daly-modbus.ini \
	data/maps/eg4-ll.ini \
	data/maps/pace-modbus.ini \
	data/maps/renogy.ini \
	data/maps/seplos-v3.ini \
	data/models/lead-acid.ini \
	data/models/lfp.ini \
	data/models/nca.ini \
	data/models/nmc.ini \
	data/profiles/alhacena.ini \
	data/profiles/cia418.ini

examplesdir = $(pkgdatadir)/examples
mappingsdir = $(pkgdatadir)/mappings
mapsdir = $(pkgdatadir)/maps
modelsdir = $(pkgdatadir)/models
profilesdir = $(pkgdatadir)/profiles
prometheusdir = $(pkgdatadir)/prometheus
grafanadir = $(pkgdatadir)/grafana
completiondir = $(datadir)/bash-completion/completions

dist_examples_DATA = $(call in_tree,data/examples/*)
dist_mappings_DATA = $(call in_tree,data/mappings/*)
dist_maps_DATA = $(call in_tree,data/maps/*)
dist_models_DATA = $(call in_tree,data/models/*)
dist_profiles_DATA = $(call in_tree,data/profiles/*)
dist_prometheus_DATA = $(call in_tree,data/prometheus/*)
dist_grafana_DATA = data/grafana/bmsd.json
dist_completion_DATA = data/completion/bmsctl
EXTRA_DIST += data/bmsd.conf
