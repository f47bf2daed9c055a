#include "codec/dtmf.h"

#include <errno.h>

#include "bytes.h"
#include "codec/g711.h"

#include <spandsp/complex.h>
#include <spandsp/dds.h>

#define END 0x80U
#define VOLUME 0x3fU
#define MAX_DURATION 0xffffU

/* Each of the two tones has half of the power. Together they must neither clip nor go unheard. */
#define HALF_POWER_DB 3U
#define LOUDEST 3U
#define SOFTEST 20U

/* In samples. ITU-T Q.24 has receivers accept 40 ms of tone and of pause. */
#define SHORTEST_TONE (G711_RATE * 60 / 1000)
#define PAUSE (G711_RATE * 40 / 1000)
/* How far a tone runs on past its last report, if the end was lost. */
#define OVERRUN (G711_RATE * 150 / 1000)

int dtmf_parse(const uint8_t *payload, size_t size, uint32_t from_rate, uint32_t to_rate,
               struct dtmf_event *event)
{
    if (size < DTMF_EVENT_SIZE)
        return -EBADMSG;
    *event = (struct dtmf_event){
        .code = payload[0],
        .volume = payload[1] & VOLUME,
        .has_ended = payload[1] & END,
        .duration = (uint32_t)((uint64_t)load16_be(payload + 2) * to_rate / from_rate),
    };
    return 0;
}

uint32_t dtmf_write(const struct dtmf_event *event, uint8_t payload[DTMF_EVENT_SIZE])
{
    uint32_t start = event->duration > 0 ? (event->duration - 1) / MAX_DURATION * MAX_DURATION : 0;

    payload[0] = event->code;
    payload[1] = event->volume | (event->has_ended ? END : 0);
    store16_be(payload + 2, (uint16_t)(event->duration - start));
    return start;
}

void dtmf_sound(const struct dtmf_event *digit, uint32_t offset, int16_t *samples, size_t count)
{
    static const float rows[] = {697, 770, 852, 941};
    static const float columns[] = {1209, 1336, 1477, 1633};
    /* Where 0 to 9, *, # and A to D lie on the keypad, row by row. */
    static const uint8_t keys[DTMF_DIGITS] = {13, 0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 14, 3, 7, 11, 15};
    unsigned volume = digit->volume < LOUDEST   ? LOUDEST
                      : digit->volume > SOFTEST ? SOFTEST
                                                : digit->volume;
    int16_t scale = dds_scaling_dbm0(-(float)(volume + HALF_POWER_DB));
    int32_t low_rate = dds_phase_rate(rows[keys[digit->code] / 4]);
    int32_t high_rate = dds_phase_rate(columns[keys[digit->code] % 4]);
    uint32_t low = (uint32_t)low_rate * offset;
    uint32_t high = (uint32_t)high_rate * offset;

    for (size_t i = 0; i < count; i++)
        samples[i] = dds_mod(&low, low_rate, scale, 0) + dds_mod(&high, high_rate, scale, 0);
}

void dtmf_player_put(struct dtmf_player *player, const struct dtmf_event *event, bool is_new)
{
    if (is_new) {
        if (player->count > 0)
            player->queue[player->count - 1].has_ended = true;
        player->is_open = event->code < DTMF_DIGITS && player->count < DTMF_QUEUE;
        if (player->is_open)
            player->queue[player->count++] = *event;
    } else if (player->is_open && event->duration >= player->queue[player->count - 1].duration) {
        player->queue[player->count - 1].duration = event->duration;
        player->queue[player->count - 1].has_ended |= event->has_ended;
    }
}

void dtmf_player_play(struct dtmf_player *player, int16_t *samples, size_t count)
{
    const struct dtmf_event *digit = player->queue;

    if (player->pause > 0) {
        player->pause -= player->pause < count ? player->pause : count;
        memset(samples, 0, count * sizeof(*samples));
        return;
    }
    if (player->count == 0)
        return;

    dtmf_sound(digit, player->played, samples, count);
    player->played += count;
    if (player->played < SHORTEST_TONE ||
        player->played < digit->duration + (digit->has_ended ? 0 : OVERRUN))
        return;
    memmove(player->queue, player->queue + 1, --player->count * sizeof(*digit));
    player->is_open &= player->count > 0;
    player->played = 0;
    player->pause = PAUSE;
}
