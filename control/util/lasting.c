#include "util/lasting.h"

#include <stdlib.h>

/* A sanitizer has to see every allocation, so there the one heap is its own. */
#ifdef KEDGE_MIMALLOC
#include <mimalloc.h>

void lasting_begin(void)
{
    static mi_heap_t *heap;

    if (!heap)
        heap = mi_heap_new();
    if (heap)
        mi_heap_set_default(heap);
}

void lasting_end(void)
{
    mi_heap_set_default(mi_heap_get_backing());
}
#else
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
