/* bmsd: reads its flags, runs the event loop, and answers to signals and to systemd. */
#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <systemd/sd-daemon.h>

#include "config.h"
#include "daemon/daemon.h"
#include "daemon/http/server.h"
#include "os/clock.h"
#include "os/command_line.h"

enum {
    EXIT_USAGE = 2,
    MALLOC_ARENAS = 2,
};

struct pending_signals {
    bool stop, reload;
    int64_t until; /* a stop waits for a write no longer than this */
};

static int on_signal(sd_event_source *source UNUSED, const struct signalfd_siginfo *signal,
                     void *context)
{
    struct pending_signals *pending = context;

    if (signal->ssi_signo == SIGHUP) {
        pending->reload = true;
    } else {
        /* Somebody who asks twice does not want to wait. */
        pending->until = pending->stop ? 0 : monotonic_ms() + WRITE_GRACE;
        pending->stop = true;
    }
    return 0;
}

/* Comes before any thread, so that all of them inherit the mask. */
static bool watch_signals(sd_event *loop, struct pending_signals *pending)
{
    static const int watched[] = {SIGINT, SIGTERM, SIGHUP};
    sigset_t set;

    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    sigemptyset(&set);
    for (size_t i = 0; i < COUNT(watched); i++)
        if (sigaddset(&set, watched[i]) < 0 || sigprocmask(SIG_BLOCK, &set, NULL) < 0 ||
            sd_event_add_signal(loop, NULL, watched[i], on_signal, pending) < 0)
            return false;
    return true;
}

/* The usual 1024 descriptors are for programs that use select(), and too few for a large site. */
static void prepare_process(void)
{
    struct rlimit files;

    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
    mallopt(M_ARENA_MAX, MALLOC_ARENAS);
}

static bool announce(struct daemon *daemon, struct error *error)
{
    const char *url = server_url(daemon->server);
    struct token_secret secret;

    if (url[0] != '\0')
        printf("Page:   %s\n", url);
    printf("Socket: %s\n", daemon->config.socket);
    if (daemon->demo) {
        if (!tokens_create(&daemon->tokens, "demo-visitor", ROLE_ADMIN, false, &secret, error))
            return false;
        printf("Token:  %s\n        (signs you in on the page, until this demo ends)\n",
               secret.text);
    }
    fflush(stdout);
    sd_notify(0, "READY=1");
    return true;
}

static bool run_loop(struct daemon *daemon, struct pending_signals *pending, struct error *error)
{
    sd_event *loop = daemon->clock.loop;

    sd_event_set_watchdog(loop, true);
    while (!pending->stop ||
           (registry_is_writing(&daemon->registry) && monotonic_ms() < pending->until)) {
        int result = sd_event_run(loop, pending->stop ? WRITE_CHECK_EVERY * 1000 : UINT64_MAX);

        if (result < 0)
            return fail(error, ERROR_FAILED, "the event loop failed: %s", strerror(-result));
        if (pending->reload && !pending->stop)
            reload_request(&daemon->reload);
        pending->reload = false;
    }
    return true;
}

static bool serve(const struct options *flags, struct error *error)
{
    struct pending_signals pending = {0};
    struct daemon daemon;
    struct error loss;
    sd_event *loop = NULL;

    prepare_process();
    if (sd_event_new(&loop) < 0 || !watch_signals(loop, &pending)) {
        sd_event_unref(loop);
        return fail(error, ERROR_FAILED, "cannot start an event loop");
    }

    bool ok = daemon_start(&daemon, loop, flags, error) && announce(&daemon, error) &&
              run_loop(&daemon, &pending, error);
    sd_notify(0, "STOPPING=1");
    if (!daemon_stop(&daemon, &loss) && ok)
        ok = fail(error, ERROR_FAILED, "%s", loss.message);
    sd_event_unref(loop);
    return ok;
}

static void print_help(void)
{
    puts("bmsd: monitors battery management boards\n\nusage: bmsd [FLAG...]\n");
    flags_print_help(stdout, daemon_flags);
    puts("\nFlags override the file. SIGHUP reloads it; SIGTERM writes what is waiting and ends.\n"
         "\n"
         "  bmsd --demo\n"
         "  bmsd --device autobms:/dev/ttyUSB0\n"
         "  bmsd --device alhacena:can:can0,node=2,name=rack --listen 0.0.0.0:8418");
}

static bool run(char **words, struct options *flags, struct error *error)
{
    while (*words) {
        if (!is_flag(*words))
            return fail(error, ERROR_USAGE, "\"%s\" is not a flag; see bmsd --help", *words);
        if (!flag_take(&words, (const struct option_spec *[]){daemon_flags, NULL}, flags, error))
            return false;
    }

    if (options_text(flags, "help", NULL))
        print_help();
    else if (options_text(flags, "version", NULL))
        puts("bmsd " PACKAGE_VERSION);
    else if (options_text(flags, "check-config", NULL))
        return daemon_check(flags, error);
    else
        return serve(flags, error);
    return true;
}

int main(int argc UNUSED, char **argv)
{
    struct options flags = {0};
    struct error error = {0};
    bool ok = run(argv + 1, &flags, &error);

    options_free(&flags);
    if (ok)
        return EXIT_SUCCESS;
    fprintf(stderr, "bmsd: %s\n", error.message);
    return error.kind == ERROR_USAGE ? EXIT_USAGE : EXIT_FAILURE;
}
