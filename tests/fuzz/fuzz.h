/* What the fuzz targets share. */
#pragma once

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include "util/span.h"

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#define require(condition)                                                            \
    do {                                                                              \
        if (!(condition)) {                                                           \
            fprintf(stderr, "%s:%d: not true: %s\n", __FILE__, __LINE__, #condition); \
            abort();                                                                  \
        }                                                                             \
    } while (0)

/* These take from the front of the input. Once it is used up, they give zeros and empty spans. */
static inline struct span take_bytes(struct span *input, size_t size)
{
    struct span taken = {input->at, size < input->size ? size : input->size};

    *input = (struct span){input->at + taken.size, input->size - taken.size};
    return taken;
}

static inline unsigned take_byte(struct span *input)
{
    return input->size > 0 ? (uint8_t)*take_bytes(input, 1).at : 0;
}

/* Changes a few of `size` bytes, so that the rest of a sound message leads deep into the code. */
static inline void take_damage(struct span *input, void *bytes, size_t size)
{
    for (unsigned count = take_byte(input) % 16; count > 0 && size > 0; count--) {
        unsigned high = take_byte(input);
        size_t at = (high << 8 | take_byte(input)) % size;

        ((uint8_t *)bytes)[at] = (uint8_t)take_byte(input);
    }
}

static inline bool lies_within(struct span part, struct span whole)
{
    return part.size == 0 || (part.at >= whole.at && part.at + part.size <= whole.at + whole.size);
}
