#include <time.h>

#include "measure.h"
#include "rtp/packet.h"
#include "srtp/plugin.h"
#include "srtp/policy.h"
#include "trials.h"

#define PAYLOAD_SIZE 61U /* AMR-WB 23.85 */
#define PACKETS 20000U

struct protector {
    srtp_t session;
    uint16_t seq;
    bool failed;
    uint8_t packet[RTP_HEADER_SIZE + PAYLOAD_SIZE + SRTP_MAX_TRAILER_LEN];
};

static void open_protector(struct protector *protector, enum kedge_suite suite)
{
    const struct kedge_key key = {.suite = suite, .bytes = "any key does for a benchmark"};

    protector->packet[0] = RTP_VERSION_2;
    protector->failed =
        policy_add_stream(&protector->session, &key, (srtp_ssrc_t){.type = ssrc_any_outbound}) < 0;
}

static double seconds(void)
{
    struct timespec now;

    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

/* Each packet's payload is the last one's ciphertext, so the final bytes depend on all of them. */
static double time_packets(struct protector *protector)
{
    double start = seconds();

    for (unsigned i = 0; i < PACKETS && !protector->failed; i++) {
        int size = RTP_HEADER_SIZE + PAYLOAD_SIZE;

        store16_be(protector->packet + 2, protector->seq++);
        protector->failed = srtp_protect(protector->session, protector->packet, &size);
    }
    return (seconds() - start) * 1e9 / PACKETS;
}

bool measure_protect(void)
{
    static const char *const names[KEDGE_SUITES] = {NULL, "AES_CM_128_HMAC_SHA1_80",
                                                    "AES_CM_128_HMAC_SHA1_32", "AEAD_AES_128_GCM",
                                                    "AEAD_AES_256_GCM"};
    static struct protector stock[KEDGE_SUITES];
    static struct protector ours[KEDGE_SUITES];
    bool is_clean = srtp_init() == srtp_err_status_ok;

    for (unsigned suite = 1; is_clean && suite < KEDGE_SUITES; suite++)
        open_protector(&stock[suite], suite);
    is_clean = is_clean && plugin_install() == 0;
    for (unsigned suite = 1; is_clean && suite < KEDGE_SUITES; suite++) {
        struct trials trials;

        open_protector(&ours[suite], suite);
        for (unsigned i = 0; i < TRIALS; i++) {
            trials.beside[i] = time_packets(&stock[suite]);
            trials.ours[i] = time_packets(&ours[suite]);
        }
        is_clean = !stock[suite].failed && !ours[suite].failed &&
                   memcmp(stock[suite].packet, ours[suite].packet, sizeof(ours->packet)) == 0;
        printf("%s\"%s\": ", suite == 1 ? "{" : ", ", names[suite]);
        trials_print(&trials);
    }
    printf("}");
    return is_clean;
}
