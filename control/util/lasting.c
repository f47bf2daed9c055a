#include "util/lasting.h"

#include <stdlib.h>

/* A sanitizer has to see every allocation, so there the one heap is its own. */
#ifdef KEDGE_MIMALLOC
#include <mimalloc.h>

static mi_heap_t *heap;

void lasting_begin(void)
{
    if (!heap)
        heap = mi_heap_new();
    if (heap)
        mi_heap_set_default(heap);
}

void lasting_end(void)
{
    mi_heap_set_default(mi_heap_get_backing());
}

static bool add_area(const mi_heap_t *owner, const mi_heap_area_t *area, void *block, size_t size,
                     void *sum)
{
    (void)owner, (void)block;
    *(size_t *)sum += area->used * size;
    return true;
}

size_t lasting_heaps_in_use(void)
{
    mi_heap_t *heaps[] = {mi_heap_get_backing(), heap};
    size_t sum = 0;

    for (unsigned i = 0; i < 2 && heaps[i]; i++)
        mi_heap_visit_blocks(heaps[i], false, add_area, &sum);
    return sum;
}
#else
size_t __sanitizer_get_current_allocated_bytes(void) __attribute__((weak));

size_t lasting_heaps_in_use(void)
{
    return __sanitizer_get_current_allocated_bytes ? __sanitizer_get_current_allocated_bytes() : 0;
}

void lasting_begin(void)
{
}

void lasting_end(void)
{
}
#endif

void *lasting_allocate(size_t size)
{
    lasting_begin();
    void *block = calloc(1, size);
    lasting_end();
    return block;
}

char *lasting_copy(struct span text)
{
    char *copy = lasting_allocate(text.size + 1);

    if (copy && text.size > 0)
        memcpy(copy, text.at, text.size);
    return copy;
}
