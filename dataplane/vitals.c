#include "vitals.h"

#include "log.h"

static unsigned count_mbufs(const struct worker *worker)
{
    unsigned count = 0;

    for (unsigned i = 0; i < worker->settings->device_count; i++) {
        const struct device *device = &worker->devices[i];

        for (unsigned queue = 0; queue < device->queue_count; queue++)
            count += rte_mempool_in_use_count(device->queues[queue].pool);
    }
    return count;
}

uint64_t vitals_report(const struct worker *worker)
{
    kedge_pulse_beat(&worker->seam->channels[worker->index].pulse);
    if (worker->index == 0) {
        atomic_store(&worker->seam->mbufs, count_mbufs(worker));
        log_flush();
    }
    return worker->now + CLOCK_MS(KEDGE_PULSE_MS / 2);
}
