boardsdocdir = $(docdir)/boards
imagesdocdir = $(docdir)/images

dist_doc_DATA = $(call in_tree,docs/*.md)
dist_boardsdoc_DATA = $(call in_tree,docs/boards/*.md)
dist_imagesdoc_DATA = $(call in_tree,docs/images/*)
EXTRA_DIST += docs/man/bmsctl.1.scd docs/man/bmsd.8.scd

if HAVE_SCDOC
man_MANS = docs/man/bmsctl.1 docs/man/bmsd.8
CLEANFILES += $(man_MANS)
endif

docs/man/%: docs/man/%.scd
	$(AM_V_GEN)$(MKDIR_P) docs/man && $(SCDOC) <$< >$@.new && mv $@.new $@
