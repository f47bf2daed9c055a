/* Reading an SDP, and telling its formats apart. */
#include "sdp/codec.h"
#include "session_rig.h"
#include "util/text.h"

static struct sdp_section section;

static const char *read_span(struct span text, unsigned index)
{
    struct sdp sdp;

    cr_assert_eq(sdp_split(text, &sdp), 0);
    cr_assert_lt(index, sdp.count);
    return sdp_read_section(&sdp, index, &section);
}

static void read_good(const char *text, unsigned index)
{
    const char *problem = read_span(span_of(text), index);

    cr_assert_null(problem, "%s: %s", problem, text);
}

Test(sdp, line_ends_letter_case_and_stray_blanks_do_not_matter)
{
#define SPELT(text)            \
    {                          \
        text, sizeof(text) - 1 \
    }
    static const struct span spellings[] = {
        SPELT("v=0\r\nc=IN IP4 192.0.2.1\r\nm=audio 4000 RTP/AVP 96\r\n"
              "a=rtpmap:96 AMR/8000\r\na=sendonly\r\n"),
        SPELT("v=0\nc=IN IP4 192.0.2.1\nm=audio 4000 RTP/AVP 96\na=rtpmap:96 AMR/8000\na=sendonly"),
        SPELT("v=0\rc=IN IP4 192.0.2.1\rm=audio 4000 RTP/AVP 96\ra=rtpmap:96 AMR/8000\ra=sendonly"),
        SPELT("V=0\nC=in ip4 192.0.2.1\nM=AUDIO 4000 rtp/avp 96\nA=RTPMAP:96 amr/8000\nA=SendOnly"),
        SPELT("\r\nc=IN  IP6 192.0.2.1/127 \n\nrubbish\n m=audio  4000/1\tRTP/AVP 96 \n"
              "a=rtpmap: 96  AMR\na=sendonly\0"),
    };

    for (size_t i = 0; i < sizeof(spellings) / sizeof(spellings[0]); i++) {
        cr_assert_null(read_span(spellings[i], 0), "spelling %zu", i);
        cr_expect_str_eq(endpoint_text(&section.rtp), "192.0.2.1:4000", "spelling %zu", i);
        cr_expect_eq(section.kind, SDP_AUDIO);
        cr_expect_eq(section.direction, SDP_SENDS, "spelling %zu", i);
        cr_assert_eq(section.format_count, 1);
        cr_expect(span_is(section.formats[0].name, "AMR"));
        cr_expect_eq(section.formats[0].clock_rate, 8000);
    }
}

Test(sdp, a_section_overrides_the_address_and_direction_of_the_session)
{
    const char *text = PHONE_HEAD "a=inactive\n" AUDIO(4000, 96)
        TEXT(4002, 98) "c=IN IP6 2001:db8::9\na=recvonly\n";

    read_good(text, 0);
    cr_expect_str_eq(endpoint_text(&section.rtp), "198.18.1.10:4000");
    cr_expect_eq(section.direction, SDP_INACTIVE);
    read_good(text, 1);
    cr_expect_str_eq(endpoint_text(&section.rtp), "[2001:db8::9]:4002");
    cr_expect_eq(section.direction, SDP_RECEIVES);
}

Test(sdp, rtcp_is_one_port_up_unless_an_attribute_moves_it)
{
    static const char *const cases[][2] = {
        {PHONE_SDP, "198.18.1.10:4001"},
        {PHONE_SDP "a=rtcp:53020\n", "198.18.1.10:53020"},
        {PHONE_SDP "a=rtcp:53020 IN IP4 198.18.1.11\n", "198.18.1.11:53020"},
        {PHONE_SDP "a=rtcp:9 IN IP4 0.0.0.0\n", "198.18.1.10:9"},
        {PHONE_SDP "a=rtcp:53020 IN IP6 2001:db8::9\n", "198.18.1.10:53020"},
        {PHONE_SDP "a=rtcp:70000\n", "198.18.1.10:4001"},
        {PHONE_HEAD AUDIO(65535, 96), "198.18.1.10:0"},
    };

    for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
        read_good(cases[i][0], 0);
        cr_expect_str_eq(endpoint_text(&section.rtcp), cases[i][1], "%s", cases[i][0]);
    }
}

Test(sdp, rtcp_is_off_only_when_both_bandwidths_are_zero)
{
    read_good(PHONE_SDP "b=AS:41\nb=RS:0\nb=RR:0\n", 0);
    cr_expect(section.rtcp_off);
    read_good(PHONE_SDP "b=RS:0\nb=RR:800\n", 0);
    cr_expect_not(section.rtcp_off);
    read_good(PHONE_HEAD "b=RS:0\nb=RR:0\n" AUDIO(4000, 96) "b=RS:600\n", 0);
    cr_expect_not(section.rtcp_off);
}

Test(sdp, bad_repeated_and_surplus_payload_types_are_passed_over)
{
    struct text text = {0};

    read_good(PHONE_HEAD "m=audio 4000 RTP/AVP 8 x 128 8 -1 0\n" WIDE(97), 0);
    cr_assert_eq(section.format_count, 2);
    cr_expect(span_is(section.formats[0].name, "PCMA"));
    cr_expect(span_is(section.formats[1].name, "PCMU"));

    text_put(&text, PHONE_HEAD "m=audio 4000 RTP/AVP");
    for (unsigned type = 0; type < SDP_TYPES; type++)
        text_printf(&text, " %u", type);
    cr_expect_null(read_span(text_span(&text), 0));
    cr_expect_eq(section.format_count, SDP_MAX_FORMATS);
    text_free(&text);
}

Test(sdp, a_disabled_line_need_not_make_sense)
{
    read_good("m=video 0 RTP/AVP 255\na=rtpmap:255 /\n", 0);
    cr_expect_eq(section.rtp.port, 0);
    read_good("m=video 0\n", 0);
    cr_expect_eq(section.kind, SDP_VIDEO);
}

/* Whether payloads of the first format can be sent as the second. */
static bool passes_as(const char *from, const char *to)
{
    char texts[2][256];

    snprintf(texts[0], sizeof(texts[0]), PHONE_HEAD "m=audio 4000 RTP/AVP 96\na=rtpmap:96 %s",
             from);
    snprintf(texts[1], sizeof(texts[1]), PHONE_HEAD "m=audio 4000 RTP/AVP 96\na=rtpmap:96 %s", to);
    read_good(texts[0], 0);

    struct sdp_format format = section.formats[0];
    read_good(texts[1], 0);
    return codec_find(&section, &format);
}

#define AMR(parameters) "AMR/8000\na=fmtp:96 " parameters

Test(sdp, formats_match_by_name_clock_channels_packing_and_modes)
{
    cr_expect(passes_as("AMR/8000", "amr/8000/1"));
    cr_expect(passes_as("AMR/8000", AMR("octet-align=0; max-red=0")));
    cr_expect(passes_as(AMR("octet-align"), AMR("Octet-Align = 1")));
    cr_expect(passes_as(AMR("crc=1"), AMR("octet-align=1;crc=1")));
    cr_expect(passes_as(AMR("mode-set=0,2"), AMR("mode-set=2, 7")));
    cr_expect_not(passes_as("AMR/8000", "AMR-WB/16000"));
    cr_expect_not(passes_as("L16/8000", "L16/16000"));
    cr_expect_not(passes_as("AMR/8000", "AMR/8000/2"));
    cr_expect_not(passes_as("AMR/8000", AMR("octet-align=1")));
    cr_expect_not(passes_as(AMR("octet-align=1"), AMR("octet-align=1;robust-sorting=1")));
    cr_expect_not(passes_as(AMR("mode-set=0,2"), AMR("mode-set=7")));
}
