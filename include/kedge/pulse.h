/* How a thread shows the supervisor that it is not stuck. */
#pragma once

#include <stdatomic.h>
#include <unistd.h>

/* A thread beats at least this often, busy or idle. */
#define KEDGE_PULSE_MS 100U

/* The supervisor clears it before it starts the process. */
struct kedge_pulse {
    atomic_int thread; /* its id; 0 before the first beat */
    atomic_uint beats;
};

static inline void kedge_pulse_beat(struct kedge_pulse *pulse)
{
    unsigned beats = atomic_load_explicit(&pulse->beats, memory_order_relaxed);

    if (atomic_load_explicit(&pulse->thread, memory_order_relaxed) == 0)
        atomic_store(&pulse->thread, gettid());
    atomic_store_explicit(&pulse->beats, beats + 1, memory_order_relaxed);
}
