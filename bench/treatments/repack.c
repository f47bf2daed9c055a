#include <rte_cycles.h>

#include "codec/amr.h"
#include "measure.h"
#include "talk.h"
#include "trials.h"

#define CALLS 10000U
#define WARM_PASSES 3U
#define TIMED_PASSES 25U
/* Until every call has begun to send reports, the worker has less to do than in service. */
#define SETTLING_PASSES 200U
#define MODE 8U /* 23.85 kbit/s, the largest frame */

static const struct kedge_coding bits = {KEDGE_CODEC_AMR_WB, 0, 0x1ff};
static const struct kedge_coding octets = {KEDGE_CODEC_AMR_WB, 1, 0x1ff};

static struct bed bed;

static struct payload make_payload(struct kedge_coding coding)
{
    struct amr_packet packet = {AMR_NO_REQUEST, 1, {{.header = MODE << 3 | AMR_GOOD}}};
    struct payload payload;

    for (unsigned i = 0; i < amr_bits(true, MODE) / 8; i++)
        packet.frames[0].speech[i] = (uint8_t)(i * 73 + 41);
    payload.size = amr_write(coding, &packet, payload.bytes);
    return payload;
}

/* Returns the worker's nanoseconds for each packet. */
static double run(unsigned passes, const struct payload payloads[2])
{
    uint64_t cycles = 0;

    for (unsigned i = 0; i < passes * 2 * CALLS; i++) {
        uint32_t turn = bed.order[i % (2 * CALLS)];
        bool is_last = (i + 1) % (2 * CALLS) == 0;

        talk_send(&bed, turn / 2 * KEDGE_LEG_COUNT + turn % 2 * KEDGE_LEG_REMOTE,
                  KEDGE_CODEC_AMR_WB, &payloads[turn % 2]);
        bed.pass += is_last;
        if (!is_last && bed.offered % BED_CHUNK != 0)
            continue;

        bed.now = bed.start + CLOCK_MS(20 * bed.offered) / (2 * CALLS);
        uint64_t before = rte_rdtsc_precise();
        bed_relay_worker(&bed, NULL);
        cycles += rte_rdtsc_precise() - before;
        talk_collect(&bed, payloads, true);
    }
    return talk_nanoseconds(cycles, passes * 2ULL * CALLS);
}

static double take_turn(struct kedge_coding psap, unsigned warm_passes)
{
    const struct payload payloads[] = {make_payload(bits), make_payload(psap)};

    talk_agree(&bed, bits, psap);
    run(warm_passes, payloads);
    return run(TIMED_PASSES, payloads);
}

bool measure_repack(void)
{
    struct trials trials;

    bed_open(&bed, CALLS);
    for (unsigned i = 0; i < TRIALS; i++) {
        trials.beside[i] = take_turn(bits, i == 0 ? SETTLING_PASSES : WARM_PASSES);
        trials.ours[i] = take_turn(octets, WARM_PASSES);
    }
    trials_print(&trials);
    return bed.faults == 0 && bed.delivered == bed.offered;
}
