/* Compound RTCP. What is understood must survive being written and read again. */
#include "rtp/rtcp.h"
#include "fuzz.h"

#define OUR_SSRC 0x4b656467

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct rtcp_report report;
    struct rtcp_report again;
    uint8_t written[RTCP_MAX_SIZE];

    if (rtcp_parse(data, size, OUR_SSRC, &report) < 0)
        return 0;
    require(rtcp_parse(written, rtcp_write(written, &report, "fuzz"), OUR_SSRC, &again) == 0);
    require(again.has_sender == report.has_sender && again.has_block == report.has_block);
    require(!report.has_sender || again.sender.ntp_time == report.sender.ntp_time);
    require(!report.has_block ||
            (again.block.lost == report.block.lost && again.block.delay == report.block.delay));
    return 0;
}
