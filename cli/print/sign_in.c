#include "cli/print/sign_in.h"

#include <qrencode.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "core/memory.h"
#include "formats/text/json.h"

enum {
    MARGIN = 2
};

static bool is_light(const QRcode *code, int x, int y)
{
    return x < 0 || y < 0 || x >= code->width || y >= code->width ||
           !(code->data[y * code->width + x] & 1);
}

/* A character is two modules high. A terminal is told white on black, whatever its own colours. */
static void print_qr_code(const char *text)
{
    static const char *const blocks[2][2] = {{" ", "▄"}, {"▀", "█"}};
    QRcode *code = QRcode_encodeString8bit(text, 0, QR_ECLEVEL_L);
    bool colours = isatty(STDOUT_FILENO);

    if (!code)
        return;
    for (int y = -MARGIN; y < code->width + MARGIN; y += 2) {
        fputs(colours ? "  \033[97;40m" : "  ", stdout);
        for (int x = -MARGIN; x < code->width + MARGIN; x++)
            fputs(blocks[is_light(code, x, y)][is_light(code, x, y + 1)], stdout);
        puts(colours ? "\033[0m" : "");
    }
    QRcode_free(code);
}

void print_sign_in(const json_t *code)
{
    const json_t *urls = json_object_get(code, "urls"), *url;
    bool network = json_is_true(json_object_get(code, "network"));
    size_t i;

    if (network) {
        char *link = xasprintf("%s#/sign-in?code=%s", json_string_value(json_array_get(urls, 0)),
                               json_text(code, "code"));

        print_qr_code(link);
        free(link);
    }
    json_array_foreach (urls, i, url)
        printf("%-6s%s\n", i == 0 ? "Page:" : "  or", json_string_value(url));
    printf("Code: %s (signs one browser in as %s, within 10 minutes)\n", json_text(code, "code"),
           json_text(code, "role"));

    if (json_array_size(urls) == 0)
        puts("The daemon serves no page, since it has listen = off.");
    else if (!network)
        puts("Only this machine can open the page. `bmsctl setup --network` lets a phone in.");
    else if (!json_is_true(json_object_get(code, "tls")))
        puts("There is no TLS: others on this network can read the traffic and copy a sign-in.");
}
