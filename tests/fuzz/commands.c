/*
 * Commands on the ring. The input is a list of damages to sound ones. Each is answered, and then
 * every party speaks. When the streams are set right again, the worker must accept that.
 */
#include "bed.h"

#define MAX_STEPS 8

static void speak(struct call *call)
{
    party_put(&call->phone);
    party_put(&call->psap);
    party_put(&call->msc);
    rig.now += CLOCK_MS(20);
    bed_drain();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span input = {(const char *)data, size};

    for (unsigned i = 0; i < MAX_STEPS && input.size > 0; i++) {
        struct call *call = &bed_calls[take_byte(&input) % BED_CALLS];
        struct kedge_command command = call->command;

        take_damage(&input, &command, sizeof(command));
        /* Any other stream that exists would keep the ports that this command gave it. */
        if (command.stream < RIG_STREAMS)
            command.stream = call->command.stream;
        command.generation = ++call->command.generation;
        require(rig_command(0, &command).error <= 0);
        speak(call);
    }
    for (unsigned i = 0; i < BED_CALLS; i++) {
        const struct kedge_command close = {.stream = i,
                                            .generation = ++bed_calls[i].command.generation};

        require(rig_command(0, &close).error == 0);
    }
    for (unsigned i = 0; i < BED_CALLS; i++)
        call_commit(&bed_calls[i]);
    bed_drain();
    return 0;
}
