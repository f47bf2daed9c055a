#include "codec/amr.h"

#include <errno.h>
#include <string.h>

#define REQUEST_BITS 4U
#define HEADER_BITS 6U

/* The two packings differ only in whether each field is padded to whole bytes. */
static size_t width(struct kedge_coding coding, size_t bits)
{
    return coding.octet_aligned ? (bits + 7) & ~(size_t)7 : bits;
}

static unsigned speech_bits(struct kedge_coding coding, const struct amr_frame *frame)
{
    return amr_bits(coding.codec == KEDGE_CODEC_AMR_WB, amr_type(frame->header));
}

/* Copies the `count` bits at bit `at` of `from` to the start of `to`, and reads no others' bytes.
 */
static void read_bits(const uint8_t *from, size_t at, unsigned count, uint8_t *to)
{
    unsigned shift = at % 8;
    unsigned size = (count + 7) / 8;

    from += at / 8;
    for (unsigned i = 0; i < size; i++) {
        unsigned next = 8 * (i + 1) < shift + count ? from[i + 1] : 0;

        to[i] = (uint8_t)((from[i] << 8 | next) >> (8 - shift));
    }
    if (count % 8 != 0)
        to[size - 1] &= 0xff00U >> count % 8;
}

/* The reverse. In `to`, the bits from `at` on are zero, and so are those after `count` in `from`.
 */
static void write_bits(uint8_t *to, size_t at, unsigned count, const uint8_t *from)
{
    unsigned shift = at % 8;

    to += at / 8;
    for (unsigned i = 0; 8 * i < count; i++) {
        to[i] |= from[i] >> shift;
        if (8 * (i + 1) < shift + count)
            to[i + 1] = (uint8_t)(from[i] << (8 - shift));
    }
}

int amr_parse(struct kedge_coding coding, const uint8_t *payload, size_t size,
              struct amr_packet *packet)
{
    size_t at = width(coding, REQUEST_BITS);
    size_t speech = 0;
    bool is_followed = true;

    for (packet->count = 0; is_followed; packet->count++) {
        if (packet->count == AMR_MAX_FRAMES || at + HEADER_BITS > 8 * size)
            return -EBADMSG;

        struct amr_frame *frame = &packet->frames[packet->count];
        read_bits(payload, at, HEADER_BITS, &frame->header);
        is_followed = frame->header & AMR_FOLLOWED;
        frame->header &= ~AMR_FOLLOWED;
        if (speech_bits(coding, frame) == AMR_BAD_TYPE)
            return -EBADMSG;
        at += width(coding, HEADER_BITS);
        speech += width(coding, speech_bits(coding, frame));
    }
    if ((at + speech + 7) / 8 != size)
        return -EBADMSG;

    packet->request = payload[0] >> 4;
    for (unsigned i = 0; i < packet->count; i++) {
        struct amr_frame *frame = &packet->frames[i];

        read_bits(payload, at, speech_bits(coding, frame), frame->speech);
        at += width(coding, speech_bits(coding, frame));
    }
    return 0;
}

size_t amr_write(struct kedge_coding coding, const struct amr_packet *packet, uint8_t *payload)
{
    size_t at = width(coding, REQUEST_BITS);
    size_t end = at + packet->count * width(coding, HEADER_BITS);

    for (unsigned i = 0; i < packet->count; i++)
        end += width(coding, speech_bits(coding, &packet->frames[i]));
    memset(payload, 0, (end + 7) / 8);

    payload[0] = (uint8_t)(packet->request << 4);
    for (unsigned i = 0; i < packet->count; i++) {
        uint8_t header = packet->frames[i].header | (i + 1 < packet->count ? AMR_FOLLOWED : 0);

        write_bits(payload, at, HEADER_BITS, &header);
        at += width(coding, HEADER_BITS);
    }
    for (unsigned i = 0; i < packet->count; i++) {
        const struct amr_frame *frame = &packet->frames[i];

        write_bits(payload, at, speech_bits(coding, frame), frame->speech);
        at += width(coding, speech_bits(coding, frame));
    }
    return (end + 7) / 8;
}

unsigned amr_modes_used(enum kedge_codec codec, const struct amr_packet *packet)
{
    unsigned types = 0;

    for (unsigned i = 0; i < packet->count; i++)
        types |= 1U << amr_type(packet->frames[i].header);
    return types & kedge_codec_modes(codec);
}

unsigned amr_mode_below(unsigned modes, unsigned limit)
{
    unsigned allowed = modes & ((2U << limit) - 1);

    return allowed ? 31U - (unsigned)__builtin_clz(allowed) : (unsigned)__builtin_ctz(modes);
}

unsigned amr_steer(struct kedge_coding from, struct kedge_coding to, unsigned request)
{
    unsigned common = from.modes & to.modes;
    bool is_mode = kedge_codec_modes(from.codec) >> request & 1;

    if (from.modes == to.modes || (!is_mode && common == to.modes))
        return request;
    return amr_mode_below(common, request);
}
