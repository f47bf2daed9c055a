/*
 * SDP, through a whole call. The input holds the phone's offer, the PSAP's answer, the MSC's offer
 * and the PSAP's next answer, parted by form feeds. What Kedge writes, Kedge must understand.
 */
#include "fuzz.h"
#include "session_rig.h"

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc;
    (void)argv;
    rig.config.media.port_rest_ms = 0;
    rig.config.settings.codec_threads = rig.config.settings.calls_per_codec_thread = 1;
    call_start();
    return 0;
}

static bool is_sent(int error, enum kedge_leg_id leg)
{
    if (!error)
        require(!sdp_check(session_sdp(&session, leg)));
    return !error;
}

static void negotiate(struct span input)
{
    const char *problem = NULL;

    if (session_take_offer(&session, PHONE, span_cut(&input, '\f'), &problem) < 0 ||
        !is_sent(session_make_offer(&session, PSAP, PHONE), PSAP) ||
        session_take_answer(&session, PSAP, span_cut(&input, '\f'), &problem) < 0 ||
        !is_sent(session_make_answer(&session, PHONE, PSAP, SESSION_RELAY), PHONE) ||
        session_take_offer(&session, MSC, span_cut(&input, '\f'), &problem) < 0)
        return;
    is_sent(session_make_answer(&session, MSC, PSAP, SESSION_LOCAL), MSC);
    session_is_stale(&session, PSAP, MSC);
    if (is_sent(session_make_offer(&session, PSAP, MSC), PSAP) &&
        session_take_answer(&session, PSAP, input, &problem) == 0)
        is_sent(session_make_answer(&session, MSC, PSAP, SESSION_RELAY), MSC);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct session fresh = session;

    negotiate((struct span){(const char *)data, size});
    session_clear(&session);
    session = fresh;
    rig_settle();
    require(media_usage(rig.media).ports == 0 && media_usage(rig.media).streams == 0);
    return 0;
}
