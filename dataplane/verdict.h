/*
 * What became of a packet: the counter that it is dropped under, or VERDICT_OK. Whoever returns a
 * drop leaves the mbuf alone, so that there is one place where packets are counted and freed.
 */
#pragma once

#include "kedge/counters.h"

#define VERDICT_OK KEDGE_COUNTER_COUNT
