# systemd looks below /usr/local/lib as well as /usr/lib.
systemdunitdir = $(prefix)/lib/systemd/system
sysusersdir = $(prefix)/lib/sysusers.d
config_file = $(DESTDIR)$(sysconfdir)/bmsd/bmsd.conf

nodist_systemdunit_DATA = generated/bmsd.service generated/bmsd-poweroff@.service
nodist_sysusers_DATA = generated/bmsd.conf
dist_examples_DATA += systemd/70-bmsd.rules systemd/80-can0.network
EXTRA_DIST += systemd/bmsd.service.in systemd/bmsd-poweroff@.service.in systemd/bmsd.sysusers \
	debian tests/release

generated/%.service: systemd/%.service.in Makefile
	$(AM_V_GEN)$(MKDIR_P) generated && sed 's|@bindir[@]|$(bindir)|' $< >$@

generated/bmsd.conf: systemd/bmsd.sysusers
	$(AM_V_GEN)$(MKDIR_P) generated && cp -f $< $@

# A configuration that somebody has edited is neither replaced nor removed.
install-data-local:
	$(MKDIR_P) "$(DESTDIR)$(sysconfdir)/bmsd"
	test -e "$(config_file)" || $(INSTALL_DATA) $(srcdir)/data/bmsd.conf "$(config_file)"

uninstall-local:
	! cmp -s $(srcdir)/data/bmsd.conf "$(config_file)" || rm "$(config_file)"
