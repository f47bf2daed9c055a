#include "util/random.h"

#include <stdlib.h>

#define BATCH 256

uint32_t random_u32(void)
{
    static uint32_t batch[BATCH];
    static unsigned left;

    if (left == 0) {
        arc4random_buf(batch, sizeof(batch));
        left = BATCH;
    }
    return batch[--left];
}
