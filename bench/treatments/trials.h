/* Two things are timed by turns, so that a drift of the machine's speed hits both. */
#pragma once

#include <stdio.h>
#include <stdlib.h>

#define TRIALS 11

struct trials {
    double ours[TRIALS];
    double beside[TRIALS];
};

static inline int trials_compare(const void *a, const void *b)
{
    double x = *(const double *)a;
    double y = *(const double *)b;

    return (x > y) - (x < y);
}

static inline double trials_median(double values[TRIALS])
{
    qsort(values, TRIALS, sizeof(*values), trials_compare);
    return values[TRIALS / 2];
}

/* The medians of both, and of each trial's own ratio. */
static inline void trials_print(struct trials *trials)
{
    double ratios[TRIALS];

    for (unsigned i = 0; i < TRIALS; i++)
        ratios[i] = trials->ours[i] / trials->beside[i];
    printf("{\"ns\": %.2f, \"beside_ns\": %.2f, \"ratio\": %.4f}", trials_median(trials->ours),
           trials_median(trials->beside), trials_median(ratios));
}
