/* The early dialogs that one INVITE of ours has opened. */
#pragma once

#include "sip/dialog.h"

#define FORKS_MAX 16

struct fork {
    struct dialog *dialog;
    const struct message *described; /* its last response with an SDP that counts */
    uint32_t rseq;                   /* of its last reliable response */
    bool is_settled;                 /* as for a leg */
    bool has_ended;
};

struct forks {
    unsigned count;
    struct fork items[FORKS_MAX];
};

/* Begins with the dialog in which the INVITE was sent. */
void forks_init(struct forks *forks, struct dialog *dialog);

/*
 * The fork of a response with a To tag, which is made if it is new. NULL if there is no room, but
 * the last place is kept for a 2xx. A new fork's dialog refuses requests until it is bound.
 */
struct fork *forks_find(struct forks *forks, const struct message *response);

/* Notes that a fork has ended. Returns the best of the others, or NULL. */
struct fork *forks_end(struct forks *forks, struct fork *fork);

/* Lets a dialog that was bound refuse requests again. */
void fork_set_aside(struct fork *fork);

/* Frees every dialog but `kept`, which may be NULL. */
void forks_clear(struct forks *forks, const struct dialog *kept);
