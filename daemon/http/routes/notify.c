/* Trying out a channel for notifications. */
#include "daemon/outputs/notify.h"
#include "daemon/http/http.h"

static void on_tested(void *context, const struct remote_answer *answer)
{
    struct request *request = context;
    struct error error;

    if (answer) {
        reply_json(request, json_pack("{ss sb ss}", "name", notifier_name(request->context),
                                      "delivered", answer->taken, "answer", answer->text));
    } else {
        error_set(&error, ERROR_BUSY, "the daemon is stopping, or the section has just changed");
        reply_error(request, &error, NULL);
    }
    request_resume(request);
}

static void abandon(struct request *request)
{
    notifier_abandon_test(request->context);
}

static bool post_test(struct request *request, struct error *error)
{
    struct spelling spelling = {.typed = request->name};
    struct notifier *notifier;

    for (size_t i = 0; (notifier = notifier_at(request->api->outputs, i)); i++) {
        if (name_equals(notifier_name(notifier), request->name)) {
            request->context = notifier;
            return notifier_test(notifier, on_tested, request, error) &&
                   request_wait(request, abandon);
        }
        spelling_offer(&spelling, notifier_name(notifier));
    }
    spelling_report(&spelling, "[notify] section", error);
    error->kind = ERROR_NOT_FOUND;
    return false;
}

const struct route notify_routes[] = {
    {"POST", API "/notify/{name}/test", ROLE_OPERATOR, post_test,
     "Send a test notification, and give the server's answer", .gives = "NotifyTest"},
    {0},
};
