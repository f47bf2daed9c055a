/* Parties on the rig that speak a real codec, and the sound that they hear. */
#pragma once

#include "codec/decoder.h"
#include "codec/encoder.h"
#include "party.h"

#define PCMU ((struct kedge_coding){.codec = KEDGE_CODEC_PCMU})
#define PCMA ((struct kedge_coding){.codec = KEDGE_CODEC_PCMA})
#define NARROW ((struct kedge_coding){KEDGE_CODEC_AMR, 0, 0xff})
#define WIDE ((struct kedge_coding){KEDGE_CODEC_AMR_WB, 0, 0x1ff})
#define WIDE_ALIGNED ((struct kedge_coding){KEDGE_CODEC_AMR_WB, 1, 0x1ff})

#define VOICE_MAX_FRAMES 400U

struct voice {
    struct party *party;
    struct kedge_coding coding;
    bool has_no_events;
    struct encoder encoder;
    uint32_t samples_spoken;

    /* What it has heard, at 8 kHz. */
    struct decoder decoder;
    unsigned samples;
    int16_t sound[VOICE_MAX_FRAMES * G711_FRAME];
    unsigned packets;
    unsigned breaks;         /* in the sequence */
    unsigned jumps;          /* of the timestamp, other than by the last packet's length */
    uint32_t next_timestamp; /* if there is no jump */
    unsigned modes;          /* a bit for each that AMR frames had */
    struct amr_packet amr;   /* the last */
    unsigned event_count;
    struct rtp events[64];
};

extern struct call call;
extern struct voice phone;
extern struct voice msc;
extern struct voice psap;

/* Describes the call. The MSC is not armed, and nothing is committed. */
void voices_init(struct kedge_coding for_phone, struct kedge_coding for_msc,
                 struct kedge_coding for_psap);

/* Gives each leg the formats that follow from the voices, and commits the call. */
void voices_commit(void);

void voices_stop(void);

/* Queues a payload as the party's next speech, `ticks` long. */
void voice_put(struct voice *voice, const void *payload, size_t size, uint32_t ticks);

/* The party's next packet of a sine wave. Returns false if it is still filling. */
bool voice_next(struct voice *voice, unsigned hertz, struct packet *packet);

/* Queues a packet of an event that began at `start`. */
void voice_put_event(struct voice *voice, uint32_t start, uint8_t code, bool end,
                     uint16_t duration);

/* Lets `frames` of time pass, and everyone listen. In each, `voice` speaks unless it is NULL. */
void voices_run(struct voice *voice, unsigned hertz, unsigned frames);

/* The share of the energy at `hertz`, in the last `frames` that the voice heard. */
double voice_share(const struct voice *voice, unsigned hertz, unsigned frames);
