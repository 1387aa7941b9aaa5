/* The settings as users see them, which is never with a secret. */
#pragma once

#include "daemon/settings/settings.h"

json_t *section_json(const struct settings *settings, const struct ini_section *section);
json_t *sections_json(const struct settings *settings);

json_t *upload_json(const struct settings *settings, const struct upload *upload);
json_t *uploads_json(const struct settings *settings);

/* The configuration in force, as a file that can be loaded. */
void settings_write_file(struct buffer *out, const struct settings *settings);
