#include "stream/lanes.h"

const struct lanes *lanes_available(unsigned rank)
{
    const struct lanes *found[3];
    unsigned count = 0;

#ifdef RTE_ARCH_X86_64
    /* The CPUs from before VBMI2 lower their clock for 512-bit code. */
    if (__builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512cd") &&
        __builtin_cpu_supports("avx512vbmi2"))
        found[count++] = &lanes_avx512;
    if (__builtin_cpu_supports("avx2"))
        found[count++] = &lanes_avx2;
    found[count++] = &lanes_sse4;
#endif
    return rank < count ? found[rank] : NULL;
}
