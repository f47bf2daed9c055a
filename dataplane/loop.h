/* A worker's thread: polls while there is work, and sleeps while there is none. */
#pragma once

#include "worker.h"

/* Returns once `*stop` is set. Whoever sets it must then write to the worker's wake_fd. */
void loop_run(struct worker *worker, const atomic_bool *stop);
