/*
 * Plays kedge-control or kedge-media, by the name that it is run under, for the supervisor's tests.
 * It logs what it inherited. A file "NAME.refuses", "NAME.crashes" or "NAME.deaf" beside it says
 * how to misbehave.
 */
#include <limits.h>
#include <signal.h>
#include <sysexits.h>

#include "supervisor/child.h"
#include "util/log.h"

static bool is_told(const char *program, const char *behaviour)
{
    char path[PATH_MAX];

    snprintf(path, sizeof(path), "%s.%s", program, behaviour);
    return access(path, F_OK) == 0;
}

static int play_control(void)
{
    const struct config *config = NULL;
    struct kedge_seam *seam = NULL;
    sigset_t blocked;

    if (child_inherit("control", &config, &seam) < 0 || eventfd_write(seam->event_fd, 1) < 0)
        return EX_SOFTWARE;
    sigprocmask(SIG_BLOCK, NULL, &blocked);
    log_info("control is up with %s, pid %d", config->transfer.e_stn_sr.items[0], getpid());
    while (sigwaitinfo(&blocked, NULL) == SIGUSR1)
        log_info("control status");
    return EX_SOFTWARE;
}

static int play_media(void)
{
    struct kedge_seam *seam = NULL;
    sigset_t blocked;

    sigprocmask(SIG_BLOCK, NULL, &blocked);
    if (kedge_seam_map(KEDGE_SEAM_FD, &seam) != 0 || !seam || !sigisemptyset(&blocked))
        return EX_SOFTWARE;
    for (unsigned i = 0; i < seam->settings.worker_count; i++) {
        if (eventfd_write(seam->channels[i].wake_fd, 1) < 0)
            return EX_SOFTWARE;
        kedge_count(&seam->channels[i].counters, KEDGE_SPLICES, 10 + i);
    }
    kedge_seam_set_media_up(seam, true);
    log_info("media is up in life %u, pid %d", atomic_load(&seam->media_life), getpid());
    pause();
    return EX_SOFTWARE;
}

int main(int argc, char **argv)
{
    if (argc != 1 || is_told(argv[0], "crashes"))
        return EX_SOFTWARE;
    if (is_told(argv[0], "refuses"))
        return EX_CONFIG;
    if (is_told(argv[0], "deaf"))
        signal(SIGTERM, SIG_IGN);
    return strstr(argv[0], "/kedge-media") ? play_media() : play_control();
}
