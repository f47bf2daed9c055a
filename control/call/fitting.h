/* Coming to the first SDP of a new access leg: one that fits what the PSAP has, or will accept. */
#pragma once

#include "call/leg.h"

/* Its owner sets the first three fields, and `is_committed` when the time comes. */
struct fitting {
    struct leg *leg;
    bool is_transfer;
    bool has_offer;    /* the leg's INVITE had one */
    bool is_made;      /* session_sdp has what the leg is to be sent */
    bool is_committed; /* that was sent reliably, so it cannot change */
    enum {
        FITTING_NOT_ASKED,
        FITTING_ASKING, /* the PSAP has been sent the leg's offer */
        FITTING_ACCEPTED,
        FITTING_REFUSED,
    } asking;
    uint32_t sdp_count; /* of the call, when the SDP was made */
};

/*
 * Returns 0 once the SDP is made, -EINPROGRESS if it soon will be, and -EAGAIN if it has to wait
 * for the PSAP to answer its INVITE. Anything else is final: -ENOTSUP if no codec is common, or an
 * error of the media client.
 */
int fitting_advance(struct fitting *fitting);

/* Whether the SDP was an offer, and its answer has not come. */
bool fitting_awaits_answer(const struct fitting *fitting);

void fitting_end(struct fitting *fitting);
