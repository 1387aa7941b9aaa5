#include "cli/setup/notification.h"

#include <stdio.h>

#include "cli/client/notify_test.h"
#include "cli/setup/prompt.h"
#include "formats/text/json.h"

#define CHANNEL "phone"

static const char *const kind_names[] = {"ntfy", "telegram", "email", "webhook", "skip", NULL};

/* In the order of their names. */
static const struct kind {
    const char *hint;
    struct question {
        const char *key, *text;
        bool secret;
    } questions[5];
} kinds[] = {
    {"Install the ntfy app, and subscribe to a topic whose name nobody could guess.",
     {{"url", "    Its address, as https://ntfy.sh/TOPIC"}}},
    {"Make a bot with @BotFather, and send it a message. The manual tells how to get the chat's "
     "id.",
     {{"token", "    The bot's token", true}, {"chat_id", "    The chat's id"}}},
    {"It is sent through your provider's SMTP server.",
     {{"url", "    The server, as smtp://HOST:587"},
      {"to", "    To"},
      {"username", "    Your login, if it needs one"},
      {"password", "    Its password", true}}},
    {"It gets a POST of JSON.", {{"url", "    Its address"}}},
};

static bool remove_channel(struct setup *setup, struct error *error)
{
    return setup_change(setup, "DELETE", NULL, error, "/settings/notify/" CHANNEL);
}

static bool send_test(struct setup *setup, struct error *error)
{
    json_t *result = notify_test(setup->client, CHANNEL, error);
    bool delivered = json_is_true(json_object_get(result, "delivered"));

    if (delivered)
        printf("    The server took a test (%s). Check that it has reached you.\n",
               json_text(result, "answer"));
    else if (result)
        error_set(error, ERROR_FAILED, "the test was not sent: %s", json_text(result, "answer"));
    json_object_set_new(setup->result, "notify", result ? result : json_null());
    return delivered;
}

static bool notify_by_flags(struct setup *setup, struct error *error)
{
    json_t *keys = json_from_options(&setup->notify_keys);

    puts("\nNotifications, as [notify " CHANNEL "]");
    if (!setup_change(setup, "PATCH", keys, error, "/settings/notify/" CHANNEL) ||
        !send_test(setup, error))
        setup_note_setback(setup, error);
    return true;
}

static json_t *ask_keys(int index, struct error *error)
{
    json_t *keys = json_pack("{ss}", "kind", kind_names[index]);
    struct answer answer;

    printf("    %s\n", kinds[index].hint);
    for (const struct question *question = kinds[index].questions; question->key; question++) {
        if (question->secret ? !prompt_secret(question->text, &answer, error)
                             : !prompt_text(question->text, "", &answer, error)) {
            json_decref(keys);
            return NULL;
        }
        if (answer.text[0] != '\0')
            json_object_set_new(keys, question->key, json_string(answer.text));
    }
    return keys;
}

/* Sets *done once there is a channel to keep. */
static bool try_kind(struct setup *setup, int index, bool *done, struct error *error)
{
    json_t *keys = ask_keys(index, error);

    if (!keys)
        return false;
    if (!setup_change(setup, "PATCH", keys, error, "/settings/notify/" CHANNEL))
        return setup_may_retry(setup, error);
    if ((*done = send_test(setup, error)))
        return true;
    printf("    %s\n", error->message);
    return prompt_yes(done, error, "    Keep it all the same?") &&
           (*done || remove_channel(setup, error));
}

static bool notify_by_asking(struct setup *setup, struct error *error)
{
    bool wanted = false, done = false;

    if (!prompt_yes(&wanted, error, "\nSend alarms to your phone or by e-mail?"))
        return false;
    while (wanted && !done) {
        int index = 0;

        if (!prompt_choice("    Through", kind_names, &index, error))
            return false;
        wanted = index < (int)COUNT(kinds);
        if (wanted && !try_kind(setup, index, &done, error))
            return false;
    }
    if (!done)
        puts("    Alarms show on the page, and nobody is told of them.");
    return true;
}

bool setup_notification(struct setup *setup, struct error *error)
{
    if (setup->notify_keys.count > 0)
        return notify_by_flags(setup, error);

    json_t *status = client_get(setup->client, "/status", error);
    if (!status)
        return false;

    bool any = json_array_size(json_object_get(status, "notify")) > 0;
    json_decref(status);
    if (any)
        puts("\nNotifications are set up. `bmsctl notify test` tries them.");
    else if (!setup->asks)
        puts("\nNobody is told of alarms. --notify URL sends them to a phone.");
    return any || !setup->asks || notify_by_asking(setup, error);
}
