#include "cli/client/notify_test.h"

#include <stdlib.h>

#include "core/duration.h"
#include "core/memory.h"
#include "core/names.h"

enum {
    TEST_WAIT = 70 * SECOND /* for a request that is under way, and then for the test */
};

json_t *notify_test(struct client *client, const char *name, struct error *error)
{
    if (!device_name_check(name, error)) {
        error_set(error, ERROR_NOT_FOUND, "there is no [notify] section of that name");
        return NULL;
    }

    char *path = xasprintf("/notify/%s/test", name);
    json_t *result =
        client_call(client, &(struct client_request){"POST", path, .wait = TEST_WAIT}, error);
    free(path);
    return result;
}
