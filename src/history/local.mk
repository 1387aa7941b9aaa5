library_sources += \
	
