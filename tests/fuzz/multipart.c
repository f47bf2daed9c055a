/* Message bodies. The first line of the input is the Content-Type. */
#include "fuzz.h"
#include "sip/body.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span body = {(const char *)data, size};
    struct span type = span_cut(&body, '\n');
    struct body_part part;
    struct span length;

    if (body_find(type, body, "application/sdp", &part, &length) < 0)
        return 0;
    /* Replacing the part relies on this order. */
    require(lies_within(part.whole, body) && lies_within(part.content, part.whole));
    require(part.content.at >= body.at && part.content.at <= body.at + body.size);
    require(lies_within(length, part.whole));
    require(length.size == 0 || length.at + length.size <= part.content.at);
    return 0;
}
