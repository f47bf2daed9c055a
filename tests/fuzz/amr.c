/* AMR payloads. The frames must cross to the other packing bit for bit. */
#include "codec/amr.h"
#include "fuzz.h"

static void check(struct kedge_coding coding, const uint8_t *data, size_t size)
{
    static struct amr_packet packet;
    static struct amr_packet again;
    uint8_t written[AMR_MAX_PAYLOAD];

    if (amr_parse(coding, data, size, &packet) < 0)
        return;
    coding.octet_aligned = !coding.octet_aligned;
    require(amr_parse(coding, written, amr_write(coding, &packet, written), &again) == 0);
    require(again.count == packet.count && again.request == packet.request);
    for (unsigned i = 0; i < packet.count; i++) {
        unsigned bits =
            amr_bits(coding.codec == KEDGE_CODEC_AMR_WB, amr_type(packet.frames[i].header));

        require(memcmp(&again.frames[i], &packet.frames[i], 1 + (bits + 7) / 8) == 0);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    for (unsigned is_aligned = 0; is_aligned < 2; is_aligned++) {
        check((struct kedge_coding){KEDGE_CODEC_AMR, is_aligned, 0xff}, data, size);
        check((struct kedge_coding){KEDGE_CODEC_AMR_WB, is_aligned, 0x1ff}, data, size);
    }
    return 0;
}
