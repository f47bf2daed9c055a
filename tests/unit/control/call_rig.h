/* The whole B2BUA in this process, on loopback and the media rig, with one socket for all its
 * peers. */
#pragma once

#include "call/anchor.h"
#include "media_rig.h"

#define RIG_IMEI "35209900-176148-0"

/* A caller's end of a dialog. The PSAP needs none: it says 200 to everything. */
struct peer {
    char call_id[64];
    char to_tag[64];
    unsigned cseq;
    int status;       /* the final one for its last request, or 0 */
    unsigned port;    /* in the last SDP that it was sent */
    bool is_released; /* it was sent BYE */
};

extern struct anchor anchor;

/* What the PSAP has been sent. */
extern struct psap {
    unsigned dialogs; /* that it has accepted, and that nobody has ended */
    unsigned port;
} psap;

/* The state_dir is the scratch folder. Fills in the config, and leaves the anchor closed. */
void b2bua_prepare(void);
void b2bua_open(void);

/* The anchor must have no calls left. */
void b2bua_close(void);
void b2bua_stop(void);

/* Serves everything that is waiting, on both sides. */
void b2bua_run(void);
void b2bua_wait(unsigned ms);

/* These return the status. A peer must last until the anchor is closed, or is used anew. */
int peer_call(struct peer *peer);
int peer_repeat_call(struct peer *peer);
int peer_transfer(struct peer *peer);
int peer_hang_up(struct peer *peer);

/* For a dialog that was begun with another process. */
void peer_adopt(struct peer *peer, const char *call_id, const char *to_tag);
