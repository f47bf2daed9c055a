/* Offers RTP to any relay across a veth, and checks and times each packet that comes back. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sysexits.h>

#include "secure.h"

#define LATE_NS 50000000U
/* A trial ends when all has arrived, or nothing has for this long. */
#define QUIET_NS 200000000U
#define BUCKET_NS 250U
#define BUCKETS (LATE_NS / BUCKET_NS + 1)

static const char usage[] =
    "Usage: kedge-bench-load INTERFACE RELAY_MAC PEERS_FILE [KEYS_FILE]\n"
    "Each line of standard input, \"PACKETS_PER_SECOND SECONDS\", runs a trial, and is answered\n"
    "with a line of JSON. PEERS_FILE has \"IP PORT RELAY_IP RELAY_PORT\" for both ends of each "
    "call.\nKEYS_FILE gives the phones SRTP, and has \"KEY RELAY_KEY\" for each call.\n";

struct trial {
    uint64_t start_ns;
    uint64_t sending_ns;
    uint64_t sent;
    uint64_t delivered;
    uint64_t faults;
    uint32_t delays[BUCKETS]; /* the last holds all that came late */
};

static struct wire wire;
static struct peers peers;
static struct trial trial;
static bool is_secure;

static bool receive(void)
{
    struct arrival arrival;
    bool any = false;

    while (wire_receive(&wire, &arrival)) {
        if (is_secure)
            secure_receive(&arrival);

        const struct speech *packet = arrival.frame;
        enum reception reception = peers_hear(&peers, &arrival);

        trial.faults += reception == RECEPTION_FAULT;
        if (reception != RECEPTION_SOUND || packet->sent_ns < trial.start_ns)
            continue;
        trial.delivered++;
        trial.delays[RTE_MIN((arrival.time_ns - packet->sent_ns) / BUCKET_NS, BUCKETS - 1)]++;
        any = true;
    }
    return any;
}

/* Packets are evenly spaced. Only a sender that has fallen behind sends several at once. */
static void run(double rate, double seconds)
{
    struct speech burst[WIRE_BURST];
    uint64_t now = wire_now();

    memset(&trial, 0, sizeof(trial));
    trial.start_ns = now;
    trial.sending_ns = (uint64_t)(seconds * 1e9);
    for (; now - trial.start_ns < trial.sending_ns; now = wire_now()) {
        uint64_t due = (uint64_t)((double)(now - trial.start_ns) * rate / 1e9) - trial.sent;
        unsigned count = RTE_MIN(due, WIRE_BURST);

        for (unsigned i = 0; i < count; i++)
            peers_speak(&peers, &burst[i], now);
        if (is_secure)
            secure_send(&wire, burst, count);
        else
            wire_send(&wire, burst, sizeof(*burst), sizeof(*burst), count);
        trial.sent += count;
        receive();
    }
    while (trial.delivered < trial.sent && wire_now() - now < QUIET_NS) {
        if (receive())
            now = wire_now();
    }
}

static double percentile_us(double share)
{
    uint64_t below = 0;
    unsigned bucket = 0;

    while (bucket < BUCKETS - 1 &&
           (double)(below += trial.delays[bucket]) < share * trial.delivered)
        bucket++;
    return (bucket + 1) * BUCKET_NS / 1e3;
}

static void report(void)
{
    printf("{\"sent\": %" PRIu64 ", \"delivered\": %" PRIu64 ", \"late\": %u, \"faults\": %" PRIu64
           ", \"overflows\": %u, \"p50_us\": %.2f, \"p99_us\": %.2f, \"p999_us\": %.2f}\n",
           trial.sent, trial.delivered, trial.delays[BUCKETS - 1], trial.faults,
           wire_overflows(&wire), percentile_us(0.5), percentile_us(0.99), percentile_us(0.999));
    fflush(stdout);
}

static int fail(const char *subject, int error)
{
    fprintf(stderr, "kedge-bench-load: %s: %s\n", subject, strerror(-error));
    return EXIT_FAILURE;
}

int main(int argc, char **argv)
{
    char line[128];

    is_secure = argc == 5;
    if (argc != 4 + is_secure || rte_ether_unformat_addr(argv[2], &peers.relay_mac) < 0) {
        fputs(usage, stderr);
        return EX_USAGE;
    }
    FILE *file = fopen(argv[3], "r");
    if (!file)
        return fail(argv[3], -errno);
    int error = peers_read(&peers, file);
    fclose(file);
    if (error)
        return fail(argv[3], error);
    if (is_secure) {
        file = fopen(argv[4], "r");
        if (!file)
            return fail(argv[4], -errno);
        error = secure_read(&peers, file);
        fclose(file);
        if (error)
            return fail(argv[4], error);
    }
    error = wire_open(&wire, argv[1]);
    if (error)
        return fail(argv[1], error);

    while (fgets(line, sizeof(line), stdin)) {
        char *rest;
        double rate = strtod(line, &rest);
        double seconds = strtod(rest, NULL);

        if (!(rate > 0 && rate <= 1e9 && seconds > 0 && seconds <= 3600))
            return fail("a trial's rate or length", -EINVAL);
        run(rate, seconds);
        report();
    }
    return EXIT_SUCCESS;
}
