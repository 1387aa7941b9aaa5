#include "daemon/outputs/topics.h"

#include <stdio.h>
#include <string.h>

#include "core/utf8.h"
#include "runtime/published.h"

#define NAME_CHARACTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-."

struct id {
    char text[2 * SITE_MAX + 1];
};

static bool is_made_of(const char *text, const char *characters)
{
    return text[0] != '\0' && text[strspn(text, characters)] == '\0';
}

bool topics_read(struct topics *topics, const struct options *options, const char *site,
                 struct error *error)
{
    const char *prefix = options_text(options, "discovery_prefix", "homeassistant");
    bool discovery = true;

    if (!is_made_of(site, NAME_CHARACTERS)) {
        error_set(error, ERROR_USAGE,
                  "it goes into topics, so use A-Z, a-z, 0-9, '_', '-' and '.'");
        return options_blame(options, "site", error);
    }
    if (!is_made_of(prefix, NAME_CHARACTERS "/") || strlen(prefix) > DISCOVERY_PREFIX_MAX) {
        error_set(error, ERROR_USAGE, "use up to %d of A-Z, a-z, 0-9, '_', '-', '.' and '/'",
                  DISCOVERY_PREFIX_MAX);
        return options_blame(options, "discovery_prefix", error);
    }
    if (!options_switch(options, "discovery", &discovery, error))
        return false;
    utf8_copy(topics->site, site);
    utf8_copy(topics->discovery_prefix, discovery ? prefix : "");
    return true;
}

struct topic topic_of(const struct topics *topics, const char *device, const char *leaf)
{
    struct topic topic;

    snprintf(topic.text, sizeof topic.text, "bmsd/%s/%s%s%s", topics->site, device ? device : "",
             device ? "/" : "", leaf);
    return topic;
}

/* Home Assistant takes no '.' or '~'. They become "-_" and "-0", and '-' doubles, so none meet. */
static struct id id_of(const char *name)
{
    struct id id = {""};

    for (char *out = id.text; *name && out + 2 < id.text + sizeof id.text; name++) {
        if (*name == '.' || *name == '-' || *name == ID_SUFFIX_MARK)
            *out++ = '-';
        *out++ = *name == '.' ? '_' : *name == ID_SUFFIX_MARK ? '0' : *name;
    }
    return id;
}

struct topic discovery_topic(const struct topics *topics, const char *component, const char *device,
                             const char *key)
{
    struct topic topic;

    snprintf(topic.text, sizeof topic.text, "%s/%.16s/bmsd_%s/%s-%.32s/config",
             topics->discovery_prefix, component, id_of(topics->site).text, id_of(device).text,
             key);
    return topic;
}
