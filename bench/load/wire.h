/* The load's end of a veth: a packet socket, with a receive ring that the kernel timestamps. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define WIRE_BURST 64U

struct wire {
    int fd;
    uint8_t *ring;
    unsigned next;
};

struct arrival {
    const void *frame; /* valid until the next wire_receive() */
    unsigned size;
    bool unsummed; /* a kernel socket sent it, and left the UDP checksum to an offload */
    uint64_t time_ns;
};

/* Returns 0 or a negative errno. */
int wire_open(struct wire *wire, const char *interface);

/* Sends up to WIRE_BURST frames of `size` bytes. One that the peer has no room for is lost. */
void wire_send(struct wire *wire, void *frames, size_t stride, size_t size, unsigned count);

bool wire_receive(struct wire *wire, struct arrival *arrival);

/* How many frames our own ring had no room for, since the last call. */
unsigned wire_overflows(struct wire *wire);

/* The clock of `time_ns`. */
uint64_t wire_now(void);
