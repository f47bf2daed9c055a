#include "call/anchor.h"

#include "call/call.h"
#include "call/screen.h"
#include "call/search.h"
#include "util/random.h"

#define CAPABILITIES                                             \
    OUTLINE_ALLOW "Accept: application/sdp, multipart/mixed\r\n" \
                  "Supported: 100rel, timer, precondition\r\n"

static void serve_options(const struct anchor *anchor, struct inbound *request)
{
    if (media_is_up(anchor->media) || anchor->config->media.anchor == CONFIG_ANCHOR_OFF)
        inbound_finish(request, 200, NULL, &(struct outline){.headers = span_of(CAPABILITIES)});
    else
        inbound_finish(request, 503, "The Media Process Is Down", NULL);
}

static void serve_new_call(struct anchor *anchor, struct inbound *invite,
                           const struct caller *caller)
{
    const struct config *config = anchor->config;

    if (caller->identity_count == 0 &&
        config->transfer.unauthenticated == CONFIG_UNAUTHENTICATED_REJECT)
        screen_refuse(invite, 403, "No Asserted Identity");
    else if (anchor->call_count >= config->media.max_calls &&
             config->media.anchor == CONFIG_ANCHOR_REQUIRED)
        screen_refuse(invite, 503, "Too Many Calls");
    else
        call_begin(anchor, invite, caller);
}

static void serve_invite(struct anchor *anchor, struct inbound *invite)
{
    struct caller caller;

    caller_read(anchor->config, inbound_message(invite), &caller);
    /* Whatever else it says, this is an emergency INVITE: with no call to move, it begins one. */
    if (caller.purpose == PURPOSE_TRANSFER_URI && !search_has_match(anchor, &caller))
        caller.purpose = PURPOSE_EMERGENCY;

    if (caller.purpose == PURPOSE_NONE)
        screen_refuse(invite, 404, "Neither An Emergency Call Nor A Transfer");
    else if (caller.purpose == PURPOSE_EMERGENCY || caller.purpose == PURPOSE_IMRN)
        serve_new_call(anchor, invite, &caller);
    else
        search_begin(anchor, invite, &caller);
}

static void on_request(void *owner, struct inbound *request)
{
    const struct message *message = inbound_message(request);

    if (!screen_request(request))
        return;
    if (message_is(message, "INVITE"))
        serve_invite(owner, request);
    else if (message_is(message, "OPTIONS"))
        serve_options(owner, request);
    else
        inbound_finish(
            request, 405, "Only INVITE And OPTIONS Outside A Call",
            &(struct outline){.headers = span_of("Allow: INVITE, ACK, CANCEL, OPTIONS\r\n")});
}

int anchor_open(struct anchor *anchor, struct loop *loop, const struct config *config,
                struct media *media)
{
    *anchor = (struct anchor){
        .config = config,
        .media = media,
        .unanchored = config->media,
        .next_number = random_u32(),
    };
    anchor->unanchored.anchor = CONFIG_ANCHOR_OFF;

    int error = directory_init(&anchor->directory, config->media.max_calls);
    if (error) {
        log_error("no memory for the directory of %u calls: lower [media] max_calls",
                  config->media.max_calls);
        return error;
    }
    return stack_open(loop, &config->sip, on_request, anchor, &anchor->stack);
}

void anchor_close(struct anchor *anchor)
{
    search_drop_all(anchor);
    while (!LIST_EMPTY(&anchor->calls))
        call_end(LIST_FIRST(&anchor->calls), &(struct farewell){.status = 503});
    timer_run();
    stack_close(anchor->stack);
    directory_destroy(&anchor->directory);
}
