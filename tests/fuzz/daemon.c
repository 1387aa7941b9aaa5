/* Targets for the daemon: its configuration, which is checked but never started, and its API. */
#include "tests/fuzz/targets.h"

#include <ctype.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "core/memory.h"
#include "daemon/daemon.h"
#include "formats/text/json.h"
#include "os/clock.h"

enum {
    PATIENCE = 100, /* ms, for a stream or a change that waits */
    TURN_US = 1000,
    READ_SIZE = 64 * 1024,
};

static bool stays_in_scratch_folder(const char *path)
{
    struct error error = {0};
    struct ini_file file;
    bool stays = true;

    if (!explained(ini_file_load(&file, path, &error), &error))
        return false;
    for (size_t i = 0; i < file.count; i++)
        stays = stays && !names_other_files(&file.sections[i].options);
    ini_file_free(&file);
    return stays;
}

static void fuzz_configuration(struct input input)
{
    const char *path = input_path(input);
    struct options flags = {0};
    struct error error = {0};
    struct config config;

    if (!stays_in_scratch_folder(path))
        return;
    options_add(&flags, "config", path, NULL);
    explained(config_load(&config, &(struct config_source){&flags}, &error), &error);
    config_free(&config);
    options_free(&flags);
}

/* The demo, with its emulated boards and no TCP port. It serves all inputs. */
static struct daemon demo;
static struct options demo_flags;

static void stop_demo(void)
{
    struct error error;

    daemon_stop(&demo, &error);
    sd_event_unref(demo.clock.loop);
    options_free(&demo_flags);
}

static void start_demo(void)
{
    struct error error;
    sd_event *loop;

    signal(SIGPIPE, SIG_IGN);
    options_add(&demo_flags, "demo", "yes", NULL);
    options_add(&demo_flags, "listen", "off", NULL);
    options_add(&demo_flags, "db", scratch_path("demo.db"), NULL);
    options_add(&demo_flags, "socket", scratch_path("demo.sock"), NULL);
    assert_true(sd_event_new(&loop) >= 0);
    assert_ok(daemon_start(&demo, loop, &demo_flags, &error), error);
    atexit(stop_demo);
}

/* "METHOD PATH?QUERY", then the body. HTTP itself is libmicrohttpd's, so that is kept in order. */
static int send_request(struct input input)
{
    struct sockaddr_un address = {AF_UNIX};
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    char *line = take_line(&input);
    const char *first_space = strchr(line, ' ');
    struct buffer request = {0};

    for (const char *at = line; *at; at++)
        buffer_printf(&request, isgraph((uint8_t)*at) || at == first_space ? "%c" : "%%%02X",
                      (uint8_t)*at);
    buffer_printf(&request, " HTTP/1.0\r\nContent-Length: %zu\r\n\r\n", input.size);
    buffer_append(&request, input.bytes, input.size);

    strncpy(address.sun_path, demo.config.socket, sizeof address.sun_path - 1);
    assert_true(fd >= 0);
    assert_int_equal(connect(fd, (struct sockaddr *)&address, sizeof address), 0);
    assert_int_equal(write(fd, request.data, request.length), request.length);
    buffer_free(&request);
    free(line);
    return fd;
}

static void check_answer(const char *answer)
{
    const char *body = strstr(answer, "\r\n\r\n");
    const char *type = strstr(answer, "Content-Type: application/json");
    struct error error;
    json_t *json;

    if (!body || !type || type > body || body[4] == '\0')
        return;
    assert_ok(json = json_parse(body, strlen(body), &error), error);
    json_decref(json);
}

/* A device, a probe or an output would reach for this machine's ports, or for other hosts. */
static bool may_reach_out(struct input input)
{
    static const char *const words[] = {"link", "url", "telegram", "\\u"};

    for (size_t at = 0; at < input.size; at++)
        for (size_t i = 0; i < COUNT(words); i++)
            if (input.size - at >= strlen(words[i]) &&
                strncasecmp((const char *)input.bytes + at, words[i], strlen(words[i])) == 0)
                return true;
    return false;
}

static void fuzz_api(struct input input)
{
    struct buffer answer = {0};
    ssize_t size = -1;

    if (may_reach_out(input))
        return;
    if (!demo.clock.loop)
        start_demo();

    int fd = send_request(input);
    for (int64_t end = monotonic_ms() + PATIENCE; size != 0 && monotonic_ms() < end;) {
        assert_true(sd_event_run(demo.clock.loop, TURN_US) >= 0);
        size = read(fd, buffer_reserve(&answer, READ_SIZE), READ_SIZE);
        buffer_commit(&answer, (size_t)MAX(size, 0));
    }
    if (size == 0)
        check_answer(buffer_text(&answer));
    close(fd);
    buffer_free(&answer);
}

const struct fuzz_target daemon_targets[] = {
    {"configuration", fuzz_configuration},
    {"api", fuzz_api},
    {0},
};
