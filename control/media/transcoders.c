/* Room on the codec threads. A stream that finds none is still served, in their spare time. */
#include "media/client.h"
#include "util/log.h"

bool media_can_transcode(const struct media *media)
{
    return media->config->settings.codec_threads > 0;
}

bool media_stream_is_overbooked(const struct media_stream *stream)
{
    return stream->overbooked;
}

/* Counted from 1, or 0 if all are full. */
static uint32_t roomiest_thread(const struct media *media)
{
    const struct kedge_settings *settings = &media->config->settings;
    uint32_t least = settings->calls_per_codec_thread;
    uint32_t best = 0;

    for (uint32_t i = 0; i < settings->codec_threads; i++) {
        if (media->codec_loads[i] < least) {
            least = media->codec_loads[i];
            best = i + 1;
        }
    }
    return best;
}

void media_stream_adopt_transcoder(struct media_stream *stream)
{
    struct media *media = stream->worker->media;

    if (stream->state.codec_thread > media->config->settings.codec_threads)
        stream->state.codec_thread = 0;
    if (stream->state.codec_thread > 0)
        media->codec_loads[stream->state.codec_thread - 1]++;
}

void media_stream_need_transcoder(struct media_stream *stream, bool is_needed)
{
    struct media *media = stream->worker->media;
    uint32_t *thread = &stream->state.codec_thread;

    if (is_needed && *thread == 0) {
        *thread = roomiest_thread(media);
        media_stream_adopt_transcoder(stream);
    } else if (!is_needed && *thread > 0) {
        media->codec_loads[*thread - 1]--;
        *thread = 0;
    }

    bool overbooked = is_needed && *thread == 0;
    if (overbooked && !stream->overbooked)
        log_warning("call %u: the codec threads are full, so its speech may break up until the "
                    "PSAP changes codec; raise codec_threads",
                    stream->call);
    media->overbooked += overbooked - stream->overbooked;
    stream->overbooked = overbooked;
}
