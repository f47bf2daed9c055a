#include "call/features.h"

#include <inttypes.h>

#include "util/lasting.h"

#define STATE_PACKAGE "g.3gpp.state-and-event"
#define STATE_TYPE "application/vnd.3gpp.state-and-event-info+xml"

/* RFC 8147 and RFC 8148 */
#define ECALL_PACKAGES "EmergencyCallData."

/* On CS a vehicle sends its data in band, so the PSAP must stop asking by INFO (TS 23.237 6c.2). */
static bool list_packages(const struct leg *leg, const struct message *invite, struct text *out)
{
    const void *cursor = NULL;
    struct span list;
    bool has_ecall = false;

    while (message_next_header(invite, "Recv-Info", &cursor, &list)) {
        while (list.size > 0) {
            struct span package = span_cut_item(&list, ',');
            struct span rest = package;
            bool is_ecall = span_skip(&rest, ECALL_PACKAGES);

            has_ecall |= is_ecall;
            if (package.size > 0 && !(is_ecall && leg->is_cs) && !span_is(package, STATE_PACKAGE))
                text_printf(out, "%s%.*s", out->size > 0 ? ", " : "", SPAN_ARGS(package));
        }
    }
    return has_ecall;
}

void features_note_access(struct leg *leg, const struct message *invite)
{
    struct text headers = {0};
    struct text packages = {0};
    const void *cursor = NULL;
    struct span value;

    while (message_next_header(invite, "P-Access-Network-Info", &cursor, &value))
        text_printf(&headers, "P-Access-Network-Info: %.*s\r\n", SPAN_ARGS(value));
    leg->call->is_ecall |= list_packages(leg, invite, &packages);
    if (leg->call->is_ecall)
        text_printf(&headers, "Recv-Info: %.*s\r\n", SPAN_ARGS(text_span(&packages)));
    if (headers.size > 0 && !headers.failed)
        leg->access_headers = lasting_copy(text_span(&headers));
    text_free(&packages);
    text_free(&headers);
}

/* The numbers are handed out in turn, so that a freed one rests for as long as it can. */
void features_assign_number(struct call *call)
{
    struct anchor *anchor = call->anchor;
    const struct config_number_range *range = &anchor->config->transfer.call_numbers;
    char key[IDENTITY_SIZE];

    if (range->count == 0 || call->number != 0 || !call_may_move(call) ||
        !(call->abilities & (ABILITY_VCC | ABILITY_WLAN)))
        return;
    for (uint32_t tries = 0; tries < range->count; tries++) {
        uint64_t number = range->first + anchor->next_number % range->count;

        anchor->next_number = (anchor->next_number + 1) % range->count;
        caller_number_key(number, key);
        if (directory_find(&anchor->directory, key, NULL))
            continue;
        if (directory_add(&anchor->directory, &call->entries, call, key) == 0)
            call->number = number;
        return;
    }
    call_log(call, KEDGE_LOG_WARNING,
             "it gets no number: all of [transfer] call_numbers are in use");
}

void features_write(const struct leg *leg, int status, struct text *headers)
{
    const struct call *call = leg->call;
    const struct config_transfer *config = &call_config(call)->transfer;
    bool names_vcc = status >= 200 && (call->abilities & ABILITY_VCC);
    struct text caps = {0};

    if (!call_may_move(call))
        return;
    if (call->abilities & ABILITY_ALERTING)
        text_put(&caps, ";" TAG_ALERTING);
    if (call->abilities & ABILITY_PRE_ALERTING)
        text_put(&caps, ";" TAG_PRE_ALERTING);
    if (call->number != 0 && !leg->is_cs)
        text_printf(&caps, ";+g.3gpp.dynamic-e-stn-drvcc=\"<tel:+%" PRIu64 ">\"", call->number);
    if (names_vcc && config->vdn[0] != '\0')
        text_printf(&caps, ";+g.3gpp.vdn=\"<tel:%s>\"", config->vdn);
    if (names_vcc && config->vdi[0] != '\0')
        text_printf(&caps, ";+g.3gpp.vdi=\"<%s>\"", config->vdi);
    if (caps.size > 0)
        text_printf(headers, "Feature-Caps: *%s\r\n", caps.at);
    if (leg->is_cs && status < 200 && (call->abilities & ABILITY_ALERTING))
        text_put(headers, "Recv-Info: " STATE_PACKAGE "\r\n");
    text_free(&caps);
}

bool features_allow_early_transfer(const struct call *call, const struct caller *newcomer)
{
    unsigned needed = call->is_ringing ? ABILITY_ALERTING : ABILITY_PRE_ALERTING;

    /* Where the phone itself places the new call, it knows the state of the old one. */
    return newcomer->purpose != PURPOSE_E_STN_SR ||
           (call->abilities & newcomer->abilities & needed);
}

void features_send_state(struct leg *leg)
{
    struct text body = {0};

    text_printf(&body,
                "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n"
                "<state-and-event-info>\r\n"
                "<state-info>%s</state-info>\r\n"
                "<direction>initiator</direction>\r\n"
                "</state-and-event-info>\r\n",
                leg->call->is_ringing ? "early" : "pre-alerting");

    const struct outline outline = {
        .headers = span_of("Info-Package: " STATE_PACKAGE "\r\n"
                           "Content-Disposition: Info-Package\r\n"),
        .content_type = STATE_TYPE,
        .body = text_span(&body),
    };
    if (body.failed || outbound_request(leg->dialog, "INFO", &outline, NULL, NULL, NULL) < 0)
        call_log(leg->call, KEDGE_LOG_WARNING, "cannot tell the MSC the state of the call");
    text_free(&body);
}

bool features_is_state_info(const struct message *request)
{
    return message_is(request, "INFO") && message_lists(request, "Info-Package", STATE_PACKAGE);
}
