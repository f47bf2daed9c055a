#include "wire.h"

#include <arpa/inet.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <sys/mman.h>
#include <time.h>

#define SLOT_SIZE 256U
#define SLOTS 65536U
#define BLOCK_SIZE 65536U
#define NANOSECONDS UINT64_C(1000000000)

static int set(int fd, int option, int value)
{
    return setsockopt(fd, SOL_PACKET, option, &value, sizeof(value));
}

int wire_open(struct wire *wire, const char *interface)
{
    const struct tpacket_req ring = {BLOCK_SIZE, SLOTS * SLOT_SIZE / BLOCK_SIZE, SLOT_SIZE, SLOTS};
    const struct sockaddr_ll address = {.sll_family = AF_PACKET,
                                        .sll_protocol = htons(ETH_P_ALL),
                                        .sll_ifindex = (int)if_nametoindex(interface)};

    if (address.sll_ifindex == 0)
        return -ENODEV;
    *wire = (struct wire){.fd = socket(AF_PACKET, SOCK_RAW, 0)};
    if (wire->fd < 0 || set(wire->fd, PACKET_VERSION, TPACKET_V2) < 0 ||
        set(wire->fd, PACKET_QDISC_BYPASS, 1) < 0 || set(wire->fd, PACKET_IGNORE_OUTGOING, 1) < 0 ||
        setsockopt(wire->fd, SOL_PACKET, PACKET_RX_RING, &ring, sizeof(ring)) < 0 ||
        bind(wire->fd, (const struct sockaddr *)&address, sizeof(address)) < 0)
        return -errno;
    wire->ring = mmap(NULL, SLOTS * SLOT_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, wire->fd, 0);
    return wire->ring == MAP_FAILED ? -errno : 0;
}

void wire_send(struct wire *wire, void *frames, size_t stride, size_t size, unsigned count)
{
    struct mmsghdr messages[WIRE_BURST];
    struct iovec parts[WIRE_BURST];

    for (unsigned i = 0; i < count; i++) {
        parts[i] = (struct iovec){(uint8_t *)frames + i * stride, size};
        messages[i].msg_hdr = (struct msghdr){.msg_iov = &parts[i], .msg_iovlen = 1};
    }
    for (unsigned done = 0; done < count;) {
        int sent = sendmmsg(wire->fd, messages + done, count - done, 0);

        done += sent < 0 ? 1 : (unsigned)sent + ((unsigned)sent < count - done);
    }
}

static struct tpacket2_hdr *slot(const struct wire *wire, unsigned number)
{
    return (struct tpacket2_hdr *)(wire->ring + number % SLOTS * SLOT_SIZE);
}

bool wire_receive(struct wire *wire, struct arrival *arrival)
{
    const struct tpacket2_hdr *header = slot(wire, wire->next);
    uint32_t status = __atomic_load_n(&header->tp_status, __ATOMIC_ACQUIRE);

    if (!(status & TP_STATUS_USER))
        return false;
    for (unsigned at = 0; at < SLOT_SIZE; at += 64)
        __builtin_prefetch((const uint8_t *)slot(wire, wire->next + 4) + at);
    __atomic_store_n(&slot(wire, wire->next++ - 1)->tp_status, TP_STATUS_KERNEL, __ATOMIC_RELEASE);
    *arrival = (struct arrival){(const uint8_t *)header + header->tp_mac, header->tp_snaplen,
                                status & TP_STATUS_CSUMNOTREADY,
                                header->tp_sec * NANOSECONDS + header->tp_nsec};
    return true;
}

unsigned wire_overflows(struct wire *wire)
{
    struct tpacket_stats statistics = {0};
    socklen_t size = sizeof(statistics);

    getsockopt(wire->fd, SOL_PACKET, PACKET_STATISTICS, &statistics, &size);
    return statistics.tp_drops;
}

uint64_t wire_now(void)
{
    struct timespec now;

    clock_gettime(CLOCK_REALTIME, &now);
    return now.tv_sec * NANOSECONDS + now.tv_nsec;
}
