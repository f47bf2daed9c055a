/* Both ends of the config's way from the supervisor to the control process. */
#include "supervisor/handover.h"

#include <fcntl.h>

#include "supervisor/child.h"
#include "util/log.h"
#include "util/timer.h"

#define SEALS (F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_WRITE | F_SEAL_SEAL)

int handover_seal_config(const struct config *config)
{
    int fd = memfd_create("kedge-config", MFD_CLOEXEC | MFD_ALLOW_SEALING);

    if (fd < 0)
        return -errno;

    ssize_t written = write(fd, config, sizeof(*config));
    if (written == (ssize_t)sizeof(*config) && fcntl(fd, F_ADD_SEALS, SEALS) == 0)
        return fd;

    int error = written >= 0 && written < (ssize_t)sizeof(*config) ? -ENOSPC : -errno;
    close(fd);
    return error;
}

static int map_config(const struct config **out)
{
    int seals = fcntl(HANDOVER_CONFIG_FD, F_GET_SEALS);
    struct stat status;

    if (seals < 0 || (seals & SEALS) != SEALS || fstat(HANDOVER_CONFIG_FD, &status) < 0)
        return -EBADF;
    if ((size_t)status.st_size != sizeof(**out))
        return -EPROTO;

    void *config = mmap(NULL, sizeof(**out), PROT_READ, MAP_PRIVATE, HANDOVER_CONFIG_FD, 0);
    if (config == MAP_FAILED)
        return -errno;
    *out = config;
    return 0;
}

static struct kedge_pulse *pulse;

static void beat(struct timer *timer)
{
    kedge_pulse_beat(pulse);
    log_flush();
    timer_start(timer, KEDGE_PULSE_MS, beat);
}

void child_start_pulse(struct kedge_seam *seam)
{
    static struct timer timer;

    pulse = &seam->control_pulse;
    timer_start(&timer, KEDGE_PULSE_MS, beat);
}

int child_inherit(const char *process, const struct config **config, struct kedge_seam **seam)
{
    int error = map_config(config);

    if (!error)
        error = kedge_seam_map(KEDGE_SEAM_FD, seam);
    log_init(process, error ? KEDGE_LOG_INFO : (*config)->settings.log_level);

    if (error == -EBADF)
        log_error("this program is started by kedge; run \"kedge --config FILE\"");
    else if (error == -EPROTO)
        log_error("this program and kedge are from different builds; install them together, and "
                  "restart kedge");
    else if (error)
        log_error("cannot map the shared memory: %s", strerror(-error));
    return error;
}
