check_PROGRAMS += \
	tests/unit/test_alarm \
	tests/unit/test_autobms \
	tests/unit/test_autobms_writes \
	tests/unit/test_bank \
	tests/unit/test_bq76pl455 \
	tests/unit/test_can_text \
	tests/unit/test_candump \
	tests/unit/test_canopen \
	tests/unit/test_cell_model \
	tests/unit/test_chunk \
	tests/unit/test_commercial_faults \
	tests/unit/test_core \
	tests/unit/test_csv \
	tests/unit/test_daily \
	tests/unit/test_daily_worker \
	tests/unit/test_dbc \
	tests/unit/test_dbc_driver \
	tests/unit/test_energy \
	tests/unit/test_erase \
	tests/unit/test_estimator \
	tests/unit/test_flaps \
	tests/unit/test_foreign_bus \
	tests/unit/test_fsull \
	tests/unit/test_guide \
	tests/unit/test_health \
	tests/unit/test_history \
	tests/unit/test_jbd \
	tests/unit/test_jk_pb \
	tests/unit/test_limiting_cell \
	tests/unit/test_modbus \
	tests/unit/test_modbus_frames \
	tests/unit/test_notify \
	tests/unit/test_pack_swap \
	tests/unit/test_params \
	tests/unit/test_pdo \
	tests/unit/test_playback \
	tests/unit/test_first_run \
	tests/unit/test_plausible \
	tests/unit/test_probe \
	tests/unit/test_probe_all \
	tests/unit/test_profile \
	tests/unit/test_recorder \
	tests/unit/test_rename \
	tests/unit/test_rescue \
	tests/unit/test_retention \
	tests/unit/test_runs \
	tests/unit/test_runtime \
	tests/unit/test_sample_reader \
	tests/unit/test_schema \
	tests/unit/test_sdo \
	tests/unit/test_sim \
	tests/unit/test_status \
	tests/unit/test_store_faults \
	tests/unit/test_damage \
	tests/unit/test_migration \
	tests/unit/test_wal \
	tests/unit/test_writes \
	tests/unit/test_svg_plot \
	tests/unit/test_text_driver \
	tests/unit/test_time_zone \
	tests/unit/test_transaction

test_support += \
	tests/unit/board_pair.c \
	tests/unit/described.c \
	tests/unit/driver_bench.c \
	tests/unit/driver_setups.c \
	tests/unit/recorded_board.c \
	tests/unit/runtime_bench.c \
	tests/unit/simulated_clock.c \
	tests/unit/simulated_ports.c \
	tests/unit/store_support.c \
	tests/unit/support.c

tests_unit_test_first_run_SOURCES = tests/unit/test_first_run.c daemon/sign_in_codes.c
tests_unit_test_first_run_LDADD = $(LDADD) $(DAEMON_LIBS)
tests_unit_test_migration_SOURCES = tests/unit/test_migration.c tests/unit/faulty_disk.c
tests_unit_test_notify_SOURCES = tests/unit/test_notify.c daemon/outputs/notify/incidents.c \
	daemon/outputs/notify/message.c daemon/outputs/notify/outbox.c daemon/outputs/notify/trouble.c
tests_unit_test_rename_SOURCES = tests/unit/test_rename.c tests/unit/faulty_disk.c
tests_unit_test_writes_SOURCES = tests/unit/test_writes.c tests/unit/faulty_disk.c
tests_unit_test_store_faults_SOURCES = tests/unit/test_store_faults.c tests/unit/faulty_disk.c
EXTRA_DIST += $(call in_tree,tests/data/*.db tests/data/*.gz tests/data/releases/*.txt tests/drivers/*.ini)
EXTRA_DIST += $(call in_tree,tests/data/faults/*)

# The guide's example is built as the guide says, with a list of its own, so that it cannot drift.
nodist_tests_unit_test_guide_SOURCES = generated/acme.c generated/guide_drivers.c
tests_unit_test_guide_SOURCES = tests/unit/test_guide.c

generated/acme.c: docs/adding-a-board.md
	$(AM_V_GEN)$(MKDIR_P) generated && sed -e '1,/^```c$$/d' -e '/^```$$/,$$d' $< >$@

generated/guide_drivers.c: build-aux/registry
	$(generate) $< drivers/list.h driver acme.c >$@.new && mv $@.new $@
