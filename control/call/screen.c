#include "call/screen.h"

#include <errno.h>

#include "util/address.h"
#include "util/log.h"

void screen_refuse(struct inbound *request, int status, const char *cause)
{
    const struct message *message = inbound_message(request);
    struct kedge_endpoint source = message_source(message);
    char place[ENDPOINT_TEXT_SIZE];

    /* With several anchors, most transfers are for the calls of another. */
    log_line(status == 480 ? KEDGE_LOG_INFO : KEDGE_LOG_WARNING,
             "refused %s from %s, Call-ID %s: %d %s", message_method(message),
             endpoint_format(&source, place), message_call_id(message), status, cause);
    inbound_finish(request, status, cause, NULL);
}

int screen_media_status(int error)
{
    return error == -ENOTSUP || error == -EPROTONOSUPPORT ? 488 : 503;
}

bool screen_request(struct inbound *request)
{
    const struct message *message = inbound_message(request);
    struct span sdp;

    if (message_header_count(message) > MESSAGE_MAX_HEADERS)
        screen_refuse(request, 513, "Too Many Headers");
    else if (message_find_sdp(message, &sdp) == -E2BIG)
        screen_refuse(request, 413, "Too Many Body Parts");
    else if (message_is_spent(message) && !message_is(message, "OPTIONS"))
        screen_refuse(request, 483, "Too Many Hops");
    else
        return true;
    return false;
}
