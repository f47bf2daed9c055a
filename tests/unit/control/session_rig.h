/* One call's session on the media rig. SDPs are written and compared with LF line ends. */
#pragma once

#include <criterion/criterion.h>
#include <errno.h>

#include "media_rig.h"
#include "session/session.h"

#define PHONE KEDGE_LEG_ACCESS_0
#define MSC KEDGE_LEG_ACCESS_1
#define PSAP KEDGE_LEG_REMOTE

#define HEAD(address) "v=0\no=peer 7 7 IN " address "\ns=-\nc=IN " address "\nt=0 0\n"
#define PHONE_HEAD HEAD("IP4 198.18.1.10")
#define MSC_HEAD HEAD("IP4 198.18.1.20")
#define PSAP_HEAD HEAD("IP4 198.18.1.30")

#define WIDE(type) "a=rtpmap:" #type " AMR-WB/16000\n"
#define NARROW(type) "a=rtpmap:" #type " AMR/8000\n"
#define EVENTS(type, rate) "a=rtpmap:" #type " telephone-event/" #rate "\n"
#define AUDIO(port, type) "m=audio " #port " RTP/AVP " #type "\n" WIDE(type)
#define TEXT(port, type) "m=text " #port " RTP/AVP " #type "\na=rtpmap:" #type " t140/1000\n"
#define VIDEO(port, type) "m=video " #port " RTP/AVP " #type "\na=rtpmap:" #type " H264/90000\n"

#define PHONE_SDP PHONE_HEAD AUDIO(4000, 116)
#define MSC_SDP MSC_HEAD AUDIO(5000, 96)
#define PSAP_SDP PSAP_HEAD AUDIO(6000, 116)

extern struct session session;
extern struct rig_owner heard;

/* The rig has 198.18.1.2/24 and then 2001:db8::2/64, and no gateway. */
void call_start(void);
void call_stop(void);

/* These must succeed. */
void take_offer(enum kedge_leg_id leg, const char *sdp);
void take_answer(enum kedge_leg_id leg, const char *sdp);
void pass_offer(enum kedge_leg_id from, enum kedge_leg_id to, const char *sdp);
void pass_answer(enum kedge_leg_id from, enum kedge_leg_id to, const char *sdp);

/* The phone calls, and the PSAP answers. */
void place_call(const char *offer, const char *answer);

/* The MSC offers, and this returns what comes of answering it in the PSAP's name. */
int transfer(const char *offer);

/* Our SDP on `leg`. A port that the worker holds for that leg reads "P". */
const char *told(enum kedge_leg_id leg);

/* The same from its first m= line on. */
const char *told_media(enum kedge_leg_id leg);
unsigned told_version(enum kedge_leg_id leg);

#define expect_media(leg, wanted) cr_expect_str_eq(told_media(leg), wanted, "told:\n%s", told(leg))
#define expect_told(leg, part) cr_expect_not_null(strstr(told(leg), part), "told:\n%s", told(leg))
#define expect_not_told(leg, part) cr_expect_null(strstr(told(leg), part), "told:\n%s", told(leg))

/* What the worker has applied. It is all zeros for a track that has no stream. */
const struct kedge_command *applied(unsigned track);
const struct kedge_leg *applied_leg(unsigned track, enum kedge_leg_id leg);

/* The type under which the worker passes a packet on, or KEDGE_TYPE_NONE. */
unsigned forwarded(unsigned track, enum kedge_leg_id from, unsigned type, enum kedge_leg_id to);

/* The worker reports on the stream of `track`. */
void report(unsigned track, unsigned type);

const char *endpoint_text(const struct kedge_endpoint *endpoint);
