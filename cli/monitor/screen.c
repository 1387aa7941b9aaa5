#include "cli/monitor/screen.h"

#include <curses.h>
#include <locale.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/client/client.h"
#include "cli/client/subscription.h"
#include "cli/monitor/term_writer.h"
#include "cli/monitor/view.h"
#include "core/utf8.h"
#include "formats/text/json.h"
#include "os/clock.h"

#define REDRAW_INTERVAL (SECOND / 5)

struct monitor {
    struct monitor_model model;
    struct view view;
};

static volatile sig_atomic_t quitting;

static void on_signal(int number UNUSED)
{
    quitting = true;
}

static void on_event(void *context, const char *type, const char *data)
{
    struct monitor *monitor = context;

    model_update(&monitor->model, type, data, monotonic_ms());
}

static void choose_device(struct monitor *monitor, size_t i)
{
    if (i < monitor->model.count) {
        utf8_copy(monitor->view.device, json_text(monitor->model.devices[i].device, "name"));
        monitor->view.scroll = 0;
    }
}

static void handle_key(struct monitor *monitor, int key)
{
    struct view *view = &monitor->view;
    size_t count = MAX(monitor->model.count, 1), shown = view_device(view, &monitor->model);

    if (key == 'q' || key == 'Q')
        quitting = true;
    else if (key == '\t' || key == KEY_RIGHT)
        choose_device(monitor, (shown + 1) % count);
    else if (key == KEY_BTAB || key == KEY_LEFT)
        choose_device(monitor, (shown + count - 1) % count);
    else if (key >= '1' && key <= '9')
        choose_device(monitor, (size_t)(key - '1'));
    else if (key == KEY_DOWN || key == KEY_UP)
        view->scroll += key == KEY_DOWN ? 1 : -1;
    else if (key == KEY_NPAGE || key == KEY_PPAGE)
        view->scroll += (key == KEY_NPAGE ? LINES : -LINES) / 2;
    else if (key == ('L' & 0x1F))
        clearok(curscr, true);

    for (enum page page = 0; page < PAGE_COUNT; page++) {
        if (key == page_names[page][0]) {
            view->page = page;
            view->scroll = 0;
        }
    }
}

static bool terminal_is_gone(void)
{
    struct pollfd input = {STDIN_FILENO}; /* with no events, only a hang-up or an error counts */

    return poll(&input, 1, 0) > 0;
}

static void watch(struct monitor *monitor, const struct invocation *call)
{
    struct subscription *subscription = subscription_open(call, on_event, monitor);

    for (int64_t redraw_at = 0; !quitting;) {
        subscription_wait(subscription, STDIN_FILENO, redraw_at);
        if (terminal_is_gone())
            break;

        /* A change of size arrives as a key too. */
        for (int key; (key = getch()) != ERR; redraw_at = 0)
            handle_key(monitor, key);

        int64_t now = monotonic_ms();
        if (now >= redraw_at) {
            view_draw(&monitor->view, &monitor->model, now);
            redraw_at = now + REDRAW_INTERVAL;
        }
    }
    subscription_close(subscription);
}

/* A wrong socket or name is better told at once, where the message stays. */
static bool check_daemon(const struct invocation *call, struct error *error)
{
    struct client *client = client_open(call, error);
    if (!client)
        return false;

    const char *path = call->device ? client_device_path(client, "", error) : "/devices";
    json_t *answer = client_get(client, path, error);
    bool ok = answer != NULL;

    json_decref(answer);
    client_close(client);
    return ok;
}

bool monitor_screen(const struct invocation *call, struct error *error)
{
    struct monitor monitor = {.model.heard_at = monotonic_ms()};

    if (!check_daemon(call, error))
        return false;
    if (call->device)
        utf8_copy(monitor.view.device, call->device);

    setlocale(LC_CTYPE, "");
    signal(SIGINT, on_signal);
    signal(SIGTERM, on_signal);

    SCREEN *screen = newterm(NULL, stdout, stdin);
    if (!screen)
        return fail(error, ERROR_FAILED, "the terminal %s is unknown: set TERM, or use --count",
                    getenv("TERM"));
    cbreak();
    noecho();
    keypad(stdscr, true);
    nodelay(stdscr, true);
    curs_set(0);
    term_set_up();

    watch(&monitor, call);
    endwin();
    delscreen(screen);
    model_free(&monitor.model);
    return true;
}
