#include "daemon/http/page_urls.h"

#include <arpa/inet.h>
#include <ifaddrs.h>
#include <net/if.h>

/* Ethernet or Wi-Fi, as the kernel and udev name them, and not a bridge or a VPN. */
static bool is_physical(const char *interface)
{
    return interface[0] == 'e' || (interface[0] == 'w' && interface[1] == 'l');
}

static void add_addresses(json_t *urls, const struct listener *port, const struct ifaddrs *all,
                          bool physical)
{
    for (const struct ifaddrs *each = all; each; each = each->ifa_next) {
        const struct sockaddr_in *address = (const void *)each->ifa_addr;
        char host[INET_ADDRSTRLEN];

        if (address && address->sin_family == AF_INET && is_physical(each->ifa_name) == physical &&
            (each->ifa_flags & (IFF_RUNNING | IFF_LOOPBACK)) == IFF_RUNNING &&
            inet_ntop(AF_INET, &address->sin_addr, host, sizeof host))
            json_array_append_new(urls, json_sprintf("http%s://%s:%s/", port->secure ? "s" : "",
                                                     host, port->bound.port));
    }
}

/* A phone may not know the machine's name, but a certificate is made out to one. */
json_t *page_urls_json(const struct listener *port)
{
    json_t *urls = json_array();
    struct ifaddrs *all;

    if (!port)
        return urls;
    if (port->everywhere && getifaddrs(&all) == 0) {
        add_addresses(urls, port, all, true);
        add_addresses(urls, port, all, false);
        freeifaddrs(all);
    }
    json_array_insert_new(urls, port->secure ? 0 : json_array_size(urls), json_string(port->url));
    return urls;
}
