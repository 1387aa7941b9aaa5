library_sources += src/drivers/lines.c src/drivers/target.c
drivers += src/drivers/text.c
library_sources += src/drivers/text/columns.c src/drivers/text/field.c
