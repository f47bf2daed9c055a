#include "call/expiry.h"

#include "call/call.h"

/* RFC 4028 10: the side that does not refresh gives up this long before the end, at most. */
#define LEAD_MS 32000

#define HASTY_ATTEMPTS 3

/* 0 if the header is missing or makes no sense. `refresher` is optional. */
static uint32_t read_seconds(const struct message *message, const char *name,
                             struct span *refresher)
{
    struct span rest = message_header(message, name);
    uint32_t seconds = 0;

    if (!span_number(span_cut(&rest, ';'), UINT32_MAX, &seconds))
        return 0;
    if (refresher)
        span_parameter(rest, "refresher", refresher);
    return seconds;
}

static void on_due(struct timer *timer)
{
    struct leg *leg = container_of(timer, struct leg, expiry.timer);

    if (!leg->expiry.we_refresh) {
        call_log(leg->call, KEDGE_LOG_WARNING, "the session of the %s leg was not refreshed",
                 leg_name(leg));
        leg_report(leg, SWAP_LOST);
        return;
    }
    /* A refusal shows that the peer is there. Try again before it gives up, and then at leisure. */
    uint64_t interval_ms = (uint64_t)leg->expiry.interval_s * 1000;
    timer_start(timer, leg->expiry.attempts++ < HASTY_ATTEMPTS ? interval_ms / 8 : interval_ms / 2,
                on_due);
    leg->needs_refresh = true;
    call_wake(leg->call);
}

static void restart(struct leg *leg, uint32_t interval_s, bool we_refresh)
{
    uint64_t interval_ms = (uint64_t)interval_s * 1000;
    uint64_t lead_ms = interval_ms / 3 < LEAD_MS ? interval_ms / 3 : LEAD_MS;

    leg->expiry.interval_s = interval_s;
    leg->expiry.we_refresh = we_refresh;
    leg->expiry.attempts = 0;
    leg->needs_refresh = false;
    if (interval_s == 0)
        timer_stop(&leg->expiry.timer);
    else
        timer_start(&leg->expiry.timer, we_refresh ? interval_ms / 2 : interval_ms - lead_ms,
                    on_due);
}

void expiry_prolong(struct leg *leg)
{
    if (!leg->expiry.we_refresh)
        restart(leg, leg->expiry.interval_s, false);
}

static uint32_t at_least(uint32_t value, uint32_t minimum)
{
    return value > minimum ? value : minimum;
}

void expiry_request(const struct leg *leg, struct text *headers)
{
    const struct expiry *expiry = &leg->expiry;
    uint32_t wanted_s = call_config(leg->call)->sip.session_expires_s;

    text_put(headers, "Supported: timer\r\n");
    if (expiry->interval_s > 0)
        text_printf(headers, "Session-Expires: %u;refresher=%s\r\n",
                    at_least(expiry->interval_s, expiry->minimum_s),
                    expiry->we_refresh ? "uac" : "uas");
    else if (!leg->is_confirmed && !leg->is_settled)
        text_printf(headers, "Session-Expires: %u\r\n", at_least(wanted_s, expiry->minimum_s));
    if (expiry->minimum_s > 0)
        text_printf(headers, "Min-SE: %u\r\n", expiry->minimum_s);
}

void expiry_take_response(struct leg *leg, const struct message *response)
{
    struct span refresher = {0};

    if (message_status(response) == 422)
        expiry_raise(leg, response);
    if (message_status(response) / 100 != 2 || !leg->is_confirmed)
        return;

    uint32_t interval_s = read_seconds(response, "Session-Expires", &refresher);
    if (interval_s == 0 && leg->expiry.we_refresh) /* RFC 4028 7.2: a peer that knows no timers */
        restart(leg, leg->expiry.interval_s, true);
    else
        restart(leg, interval_s, !span_is(refresher, "uas"));
}

/* No interval is too short: a 422 would delay an emergency call to save us a few messages. */
void expiry_grant(struct leg *leg, const struct message *request, struct text *headers)
{
    struct span refresher = {0};
    uint32_t interval_s = read_seconds(request, "Session-Expires", &refresher);
    bool has_timers = message_supports(request, "timer");
    bool we_refresh = !has_timers || interval_s == 0 || span_is(refresher, "uas");

    if (!leg->is_confirmed)
        return;
    if (interval_s == 0 && has_timers)
        interval_s = at_least(call_config(leg->call)->sip.session_expires_s,
                              read_seconds(request, "Min-SE", NULL));
    restart(leg, interval_s, we_refresh);
    if (interval_s > 0)
        text_printf(headers, "Session-Expires: %u;refresher=%s\r\n%s", interval_s,
                    we_refresh ? "uas" : "uac", has_timers ? "Require: timer\r\n" : "");
}

bool expiry_raise(struct leg *leg, const struct message *response)
{
    uint32_t minimum_s = read_seconds(response, "Min-SE", NULL);

    if (minimum_s <= leg->expiry.minimum_s)
        return false;
    leg->expiry.minimum_s = minimum_s;
    return true;
}
