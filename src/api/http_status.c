#include "api/http_status.h"

static const struct http_status statuses[] = {
    [ERROR_FAILED] = {500, "failed"},           [ERROR_INPUT] = {400, "bad_request"},
    [ERROR_USAGE] = {400, "bad_request"},       [ERROR_LIMIT] = {413, "too_large"},
    [ERROR_NOT_FOUND] = {404, "not_found"},     [ERROR_FORBIDDEN] = {403, "forbidden"},
    [ERROR_REFUSED] = {422, "refused"},         [ERROR_BUSY] = {409, "busy"},
    [ERROR_UNREACHABLE] = {503, "unreachable"}, [ERROR_MISMATCH] = {502, "mismatch"},
    [ERROR_DAMAGED] = {500, "failed"},          [ERROR_CHANGED] = {412, "changed"},
};

struct http_status http_status_of(enum error_kind kind)
{
    return statuses[kind];
}

/* From the end, so that 400 is a mistake in usage: the daemon reads none of the user's files. */
enum error_kind error_kind_of_status(unsigned number)
{
    for (enum error_kind kind = COUNT(statuses) - 1; kind > ERROR_FAILED; kind--)
        if (statuses[kind].number == number && kind != ERROR_DAMAGED)
            return kind;
    return ERROR_FAILED;
}
