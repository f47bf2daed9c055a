#include "supervisor/cpus.h"

void cpus_deal(const cpu_set_t *allowed, struct kedge_settings *settings, cpu_set_t *others)
{
    unsigned dealt = 0;

    *others = *allowed;
    for (unsigned cpu = CPU_SETSIZE; cpu-- > 0 && dealt < settings->worker_count;) {
        if (CPU_ISSET(cpu, allowed)) {
            settings->cpus[dealt++] = (uint16_t)cpu;
            CPU_CLR(cpu, others);
        }
    }
    for (unsigned worker = dealt; worker < settings->worker_count; worker++)
        settings->cpus[worker] = settings->cpus[worker - dealt];
    if (CPU_COUNT(others) == 0)
        *others = *allowed;
}
