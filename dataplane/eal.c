#include "eal.h"

#include <errno.h>
#include <linux/mman.h>
#include <sys/mman.h>

#include <rte_common.h>
#include <rte_eal.h>
#include <rte_errno.h>

#include "log.h"

#define MEGABYTE (1U << 20)
/* For EAL itself and its libraries. */
#define BASE_MEMORY (16 * MEGABYTE)

/* EAL may keep pointers into its arguments, and may write to them. */
static struct {
    int count;
    char *values[16 + 2 * KEDGE_MAX_DEVICES];
    size_t used;
    char text[1024 + sizeof(struct kedge_device) * KEDGE_MAX_DEVICES];
} arguments;

static void add(const char *argument)
{
    size_t size = strlen(argument) + 1;

    arguments.values[arguments.count++] = memcpy(arguments.text + arguments.used, argument, size);
    arguments.used += size;
}

/* Reserving the pages is the one test that also knows of quotas and of others' reservations. */
static bool has_hugepages(size_t memory)
{
    static const unsigned shifts[] = {21, 30};

    for (size_t i = 0; i < RTE_DIM(shifts); i++) {
        size_t size = RTE_ALIGN_CEIL(memory, (size_t)1 << shifts[i]);
        int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_HUGETLB | (int)(shifts[i] << MAP_HUGE_SHIFT);
        void *trial = mmap(NULL, size, PROT_READ | PROT_WRITE, flags, -1, 0);

        if (trial != MAP_FAILED) {
            munmap(trial, size);
            return true;
        }
    }
    return false;
}

static void add_memory(size_t memory)
{
    size_t megabytes = (memory + BASE_MEMORY) / MEGABYTE + 1;
    char text[32];

    if (has_hugepages(megabytes * MEGABYTE)) {
        log_info("using up to %zu MB of hugepages", megabytes);
        add("--in-memory");
        return;
    }
    log_info("using up to %zu MB of ordinary memory; that much in hugepages would be faster",
             megabytes);
    snprintf(text, sizeof(text), "-m%zu", megabytes);
    add(text);
    add("--no-huge");
    add("--no-shconf");
}

static void add_lcores(const struct kedge_settings *settings)
{
    char text[16 * (1 + KEDGE_MAX_WORKERS)] = "--lcores=";

    for (unsigned i = 0; i < settings->worker_count; i++) {
        size_t end = strlen(text);

        snprintf(text + end, sizeof(text) - end, "%s%u@%u", i ? "," : "", i, settings->cpus[i]);
    }
    add(text);
    add("--main-lcore=0");
}

/* Returns the first NIC, or NULL. No device but those named is touched. */
static const struct kedge_device *add_nics(const struct kedge_settings *settings)
{
    const struct kedge_device *first = NULL;

    for (unsigned i = 0; i < settings->device_count; i++) {
        const struct kedge_device *device = &settings->devices[i];

        if (device->driver != KEDGE_DRIVER_PCI)
            continue;
        add("-a");
        add(device->name);
        first = first ? first : device;
    }
    if (!first)
        add("--no-pci");
    return first;
}

int eal_start(const struct kedge_settings *settings, size_t memory)
{
    add("kedge-media");
    add("--no-telemetry");
    add(settings->log_level == KEDGE_LOG_DEBUG ? "--log-level=info" : "--log-level=warning");
    add_lcores(settings);
    add_memory(memory);
    const struct kedge_device *nic = add_nics(settings);

    if (rte_eal_init(arguments.count, arguments.values) >= 0)
        return 0;
    if (!nic) {
        log_error("cannot start DPDK: %s; see its messages above", rte_strerror(rte_errno));
        return -EIO;
    }
    log_error("%s: cannot start DPDK with the NIC %s: %s; check each pci address, bind it to "
              "vfio-pci, and enable the IOMMU or hugepages",
              nic->origin, nic->name, rte_strerror(rte_errno));
    return -ENODEV;
}
