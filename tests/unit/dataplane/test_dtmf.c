/* Events across a change of clock, and as tones that spandsp's receiver must recognise. */
#include "voice.h"

#include <spandsp/complex.h>
#include <spandsp/logging.h>
#include <spandsp/super_tone_rx.h>
#include <spandsp/tone_detect.h>

#include <spandsp/dtmf.h>

TestSuite(dtmf, .init = rig_start, .fini = voices_stop);

/* 100 ms of a digit in place of speech, and its end three times over. */
static void press(struct voice *voice, uint8_t code, bool loses_end)
{
    uint32_t frame = kedge_codec_rate(voice->coding.codec) / 50;
    uint32_t start = voice->party->next.timestamp;

    for (unsigned i = 1; i <= 5; i++) {
        voice_put_event(voice, start, code, false, i * frame);
        voices_run(NULL, 0, 1);
    }
    for (unsigned i = 0; !loses_end && i < 3; i++)
        voice_put_event(voice, start, code, true, 5 * frame);
    voice->party->next.timestamp += 5 * frame;
}

static void expect_digits(const struct voice *voice, const char *wanted)
{
    dtmf_rx_state_t *receiver = dtmf_rx_init(NULL, NULL, NULL);
    char digits[32];

    dtmf_rx(receiver, voice->sound, (int)voice->samples);
    dtmf_rx_get(receiver, digits, sizeof(digits) - 1);
    dtmf_rx_free(receiver);
    cr_expect_str_eq(digits, wanted);
}

static void expect_event(const struct voice *voice, uint8_t code, uint32_t frame)
{
    cr_assert_eq(voice->event_count, 8);
    for (unsigned i = 0; i < voice->event_count; i++) {
        const struct rtp *event = &voice->events[i];

        cr_expect_eq(event->timestamp, voice->events[0].timestamp);
        cr_expect_eq(event->marker, i == 0);
        cr_expect_eq(event->word,
                     (uint32_t)code << 24 | (i >= 5) << 23 | 10 << 16 | RTE_MIN(i + 1, 5U) * frame);
    }
    cr_expect_lt(voice->next_timestamp - voice->events[0].timestamp, 30 * frame);
    cr_expect_eq(voice->breaks + voice->jumps, 0);
}

Test(dtmf, events_are_rescaled_both_ways_and_speech_goes_on)
{
    voices_init(WIDE, WIDE, PCMA);
    voices_commit();
    voices_run(&phone, 400, 10);
    press(&phone, 5, false);
    voices_run(&phone, 400, 20);
    expect_event(&psap, 5, 160);
    cr_expect_gt(voice_share(&psap, 400, 10), 0.8);

    press(&psap, 11, false);
    voices_run(&psap, 700, 20);
    expect_event(&phone, 11, 320);
    cr_expect_gt(voice_share(&phone, 700, 10), 0.8);
}

Test(dtmf, an_event_too_long_for_the_faster_clock_goes_on_in_a_new_segment)
{
    voices_init(WIDE, WIDE, PCMA);
    voices_commit();
    voice_put_event(&psap, 0, 1, false, 32000);
    voices_run(NULL, 0, 205);
    voice_put_event(&psap, 0, 1, true, 33000);
    voices_run(NULL, 0, 1);
    cr_assert_eq(phone.event_count, 2);
    cr_expect_eq(phone.events[0].word & 0xffff, 64000);
    cr_expect_eq(phone.events[1].timestamp - phone.events[0].timestamp, 0xffff);
    cr_expect_eq(phone.events[1].word & 0xffff, 66000 - 0xffff);
}

static void dial_all(struct kedge_coding coding)
{
    voices_init(coding, coding, PCMA);
    psap.has_no_events = true;
    voices_commit();
    voices_run(&phone, 400, 5);
    for (uint8_t code = 0; code < 17; code++) {
        press(&phone, code < 16 ? code : 15, code == 3);
        voices_run(&phone, 400, code == 3 ? 12 : 4);
    }
    voices_run(&phone, 400, 15);
    expect_digits(&psap, "0123456789*#ABCDD");
    cr_expect_gt(voice_share(&psap, 400, 5), 0.8);
    cr_expect_eq(psap.event_count + psap.breaks, 0);
}

Test(dtmf, a_transcoded_call_plays_every_digit)
{
    dial_all(WIDE);
}

Test(dtmf, a_relayed_call_plays_every_digit_with_no_codec_thread)
{
    dial_all(PCMA);
    cr_expect_eq(rig_counter(KEDGE_FRAMES_TRANSCODED), 0);
    cr_expect_gt(rig_counter(KEDGE_DROP_UNDER_TONE), 0, "the end of one digit was lost");
}

Test(dtmf, digits_that_arrive_together_are_played_apart)
{
    voices_init(NARROW, NARROW, PCMU);
    psap.has_no_events = true;
    voices_commit();
    voices_run(&phone, 400, 5);
    for (unsigned i = 0; i < 3; i++)
        voice_put_event(&phone, call.phone.next.timestamp + 1600 * i, i < 2 ? 1 : 2, true, 640);
    voices_run(NULL, 0, 25);
    expect_digits(&psap, "112");
}
