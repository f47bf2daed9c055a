#include "call/overload.h"

#include <sys/resource.h>

#include "util/timer.h"

/*
 * The loop sleeps only when every socket is empty. So no message has waited for longer than the
 * loop has been awake, whatever its transport, and however much of the CPU others take.
 */
#define LONGEST_AWAKE_US 100000

bool overload_is_behind(struct overload *overload)
{
    uint64_t now_us = timer_now_us();
    struct rusage usage;

    if (getrusage(RUSAGE_THREAD, &usage) < 0)
        return false;
    if (usage.ru_nvcsw != overload->sleeps || overload->awake_us == 0) {
        overload->sleeps = usage.ru_nvcsw;
        overload->awake_us = now_us;
    }
    return now_us - overload->awake_us > LONGEST_AWAKE_US;
}
