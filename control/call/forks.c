#include "call/forks.h"

#include <strings.h>

void forks_init(struct forks *forks, struct dialog *dialog)
{
    forks->count = 1;
    forks->items[0] = (struct fork){.dialog = dialog};
}

/* The fork may yet win, so an offer is put off rather than refused for good. */
static void on_request(void *owner, struct inbound *request)
{
    const struct message *message = inbound_message(request);

    (void)owner;
    inbound_finish(request, message_sdp(message).size > 0 ? 491 : 200, NULL, NULL);
}

void fork_set_aside(struct fork *fork)
{
    dialog_bind(fork->dialog, on_request, NULL);
}

static struct fork *find(struct forks *forks, const struct message *response)
{
    unsigned room = message_status(response) >= 200 ? FORKS_MAX : FORKS_MAX - 1;
    struct dialog *dialog = NULL;

    for (unsigned i = 0; i < forks->count; i++) {
        const char *tag = dialog_remote_tag(forks->items[i].dialog);

        if (!tag || strcasecmp(tag, message_to_tag(response)) == 0)
            return &forks->items[i];
    }
    if (forks->count >= room || dialog_fork(forks->items[0].dialog, response, &dialog) < 0)
        return NULL;

    struct fork *fork = &forks->items[forks->count++];
    *fork = (struct fork){.dialog = dialog};
    fork_set_aside(fork);
    return fork;
}

struct fork *forks_find(struct forks *forks, const struct message *response)
{
    struct fork *fork = find(forks, response);

    return fork && dialog_establish(fork->dialog, response) == 0 ? fork : NULL;
}

struct fork *forks_end(struct forks *forks, struct fork *fork)
{
    struct fork *best = NULL;

    fork->has_ended = true;
    for (struct fork *other = forks->items; other < forks->items + forks->count; other++) {
        if (!other->has_ended && (!best || other->described))
            best = other;
    }
    return best;
}

void forks_clear(struct forks *forks, const struct dialog *kept)
{
    for (unsigned i = 0; i < forks->count; i++) {
        message_release(&forks->items[i].described);
        if (forks->items[i].dialog != kept)
            dialog_free(forks->items[i].dialog);
    }
    forks->count = 0;
}
