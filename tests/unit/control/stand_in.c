/*
 * Plays kedge-control or kedge-media, by the name that it is run under, for the supervisor's tests.
 * It logs what it inherited. A file "NAME.refuses", "NAME.crashes", "NAME.deaf" or "NAME.stalls"
 * beside it says how to misbehave.
 */
#include <limits.h>
#include <signal.h>
#include <sysexits.h>

#include "supervisor/child.h"
#include "util/log.h"
#include "util/timer.h"

#define BEAT_US 20000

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
    if (fcntl(seam->bookmarks_fd, F_GETFD) < 0)
        return EX_SOFTWARE;
    child_start_pulse(seam);
    kedge_pulse_beat(&seam->control_pulse);
    log_info("control is up with %s, pid %d", config->transfer.e_stn_sr.items[0], getpid());
    for (;; timer_run()) {
        if (sigtimedwait(&blocked, NULL, &(struct timespec){.tv_nsec = BEAT_US * 1000L}) == SIGUSR1)
            log_info("control status");
    }
}

static int play_media(bool codec_stalls)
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
    if (fcntl(seam->bookmarks_fd, F_GETFD) < 0)
        return EX_SOFTWARE;
    kedge_pulse_beat(&seam->codec_threads[0].pulse);
    kedge_seam_set_media_up(seam, true);
    log_info("media is up in life %u, pid %d", atomic_load(&seam->media_life), getpid());
    for (;; usleep(BEAT_US)) {
        for (unsigned i = 0; i < seam->settings.worker_count; i++)
            kedge_pulse_beat(&seam->channels[i].pulse);
        if (!codec_stalls)
            kedge_pulse_beat(&seam->codec_threads[0].pulse);
    }
}

int main(int argc, char **argv)
{
    if (argc != 1 || is_told(argv[0], "crashes"))
        return EX_SOFTWARE;
    if (is_told(argv[0], "refuses"))
        return EX_CONFIG;
    if (is_told(argv[0], "deaf"))
        signal(SIGTERM, SIG_IGN);
    return strstr(argv[0], "/kedge-media") ? play_media(is_told(argv[0], "stalls"))
                                           : play_control();
}
