/*
 * One worker's ledger and command ring, written so that the writer may be killed at any point.
 *
 * After ledger_open, every entry is a whole command that has been put on the ring. Entries are
 * begun in order, and only those have a generation other than 0, so nobody need read past them:
 * reading a page of the seam is enough to make the kernel allocate it.
 */
#pragma once

#include "kedge/seam.h"

struct ledger {
    struct rte_ring *ring;
    struct kedge_command *entries;
    struct kedge_command *journal; /* the spare entry at the end; generation 0 when empty */
    uint32_t size;
    uint32_t begun;
    uint32_t wiped; /* the ring's slots up to this position hold no keys */
};

/* Takes over from an earlier writer, and finishes what that one was sending. */
void ledger_open(struct ledger *ledger, struct kedge_seam *seam, unsigned worker);

/* Begins the next entry, as a closed stream, and returns its number. There must be one. */
uint32_t ledger_begin(struct ledger *ledger);

/* The generation that the next command for `stream` will have. */
uint32_t ledger_next_generation(const struct ledger *ledger, uint32_t stream);

/* Wipes the keys in the ring's copies of the commands that the worker has taken. */
void ledger_wipe_taken(struct ledger *ledger);

/* Gives `command` its generation, records it and enqueues it. False if the ring is full. */
bool ledger_send(struct ledger *ledger, struct kedge_command *command);
