/* What a leg hears across the death of the media process. */
#include "party.h"

static struct call call;

static void start(void)
{
    rig_start();
    call_start(&call, 0);
}

TestSuite(bookmark, .init = start, .fini = rig_stop);

static void talk(struct party *from, unsigned packets)
{
    for (unsigned i = 0; i < packets; i++) {
        if (!party_reaches(from, &call.psap))
            cr_assert_fail("packet %u is not heard", i);
    }
}

/* Closing a stream writes no bookmark, so it leaves what a kill would. `from` talks on unheard. */
static void outage(struct party *from, unsigned frames)
{
    rig_command(0, &(struct kedge_command){.stream = call.command.stream++,
                                           .generation = ++call.command.generation});
    for (unsigned i = 0; i < frames; i++)
        party_next(from);
    rig_wait(20 * frames);
    call_commit(&call);
}

/* The next packet comes `frames` later by its timestamp. Returns the step of its number. */
static int step_after(struct party *from, unsigned frames)
{
    const struct rtp before = call.psap.heard;

    talk(from, 1);
    cr_expect_eq(call.psap.heard.timestamp - before.timestamp, frames * FRAME_TICKS);
    return (int16_t)(call.psap.heard.seq - before.seq);
}

Test(bookmark, a_spliced_stream_goes_on_and_the_outage_shows_as_loss)
{
    call_arm(&call);
    for (unsigned packets = 1; packets < 2000; packets *= 6) {
        talk(&call.msc, packets);
        outage(&call.msc, 15);
        cr_expect_eq(step_after(&call.msc, 16), 16, "after %u packets", packets);
        cr_expect(party_continues(&call.msc, &call.psap));
    }
}

Test(bookmark, a_steady_packet_does_not_write_it)
{
    const struct kedge_bookmark *mark =
        kedge_bookmark_at(rig.media.workers[0]->bookmarks, RIG_MAIN, call.psap.leg.port);
    const struct kedge_bookmark before = *mark;

    cr_assert_eq(before.seq, call.psap.heard.seq);
    talk(&call.phone, 20);
    cr_expect_arr_eq(mark, &before, sizeof(before));
}

Test(bookmark, a_swap_is_not_undone_by_an_old_leg_that_still_sends)
{
    struct kedge_event event;

    call_arm(&call);
    talk(&call.msc, 5);
    cr_assert(rig_event(KEDGE_EVENT_SWITCHED, &event));
    outage(&call.msc, 10);
    party_put(&call.phone);
    rig_expect_drop(KEDGE_DROP_NOT_HEARD);
    cr_expect_eq(step_after(&call.msc, 11), 11);
    rig_wait(200);
    cr_expect(rig_event(KEDGE_EVENT_SWITCHED, &event) && event.leg == KEDGE_LEG_ACCESS_1);
}

Test(bookmark, another_source_goes_on_above_every_number_that_was_used)
{
    for (unsigned packets = 3; packets < 2000; packets *= 3) {
        talk(&call.phone, packets);
        outage(&call.phone, 15);
        call.phone.next.ssrc++;
        call.phone.next.seq += 40000;
        call.phone.next.timestamp += 123456789;

        int step = step_after(&call.phone, 16);
        cr_expect(step > 0 && step < 100, "a step of %d after %u packets", step, packets);
    }
}

Test(bookmark, a_source_that_began_anew_in_the_outage_is_spliced)
{
    talk(&call.phone, 10);
    outage(&call.phone, 15);
    call.phone.next.seq -= 1000;
    call.phone.next.timestamp -= 800000;

    int step = step_after(&call.phone, 16);
    cr_expect(step > 0 && step < 100, "a step of %d", step);
}

Test(bookmark, a_hold_uses_no_numbers)
{
    talk(&call.phone, 10);
    call.psap.leg.flags = 0;
    call_commit(&call);
    for (unsigned i = 0; i < 400; i++)
        party_reaches(&call.phone, &call.psap);
    call.psap.leg.flags = KEDGE_LEG_SEND;
    outage(&call.phone, 15);
    cr_expect_eq(step_after(&call.phone, 416), 1);
}

Test(bookmark, a_new_leg_on_the_port_inherits_nothing)
{
    talk(&call.phone, 10);
    call.psap.leg.ssrc++;
    outage(&call.phone, 1);
    talk(&call.phone, 1);
    cr_expect_eq(rig_counter(KEDGE_SPLICES), 0);
}
