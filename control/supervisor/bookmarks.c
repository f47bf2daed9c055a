#include "supervisor/bookmarks.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "kedge/bookmark.h"
#include "util/hash.h"

#define PREFIX "kedge-bookmarks-"
/* The children of a service that was just killed hold the lock until they have gone. */
#define LOCK_TRIES 200
#define LOCK_PAUSE_US 5000

/* The folder may not exist yet, so its name is all there is to go by. */
static int name_state_dir(const char *state_dir, char path[PATH_MAX])
{
    char here[PATH_MAX] = "";

    if (state_dir[0] != '/' && !getcwd(here, sizeof(here)))
        return -errno;

    int size = snprintf(path, PATH_MAX, "%s%s%s", here, here[0] ? "/" : "", state_dir);
    if (size >= PATH_MAX)
        return -ENAMETOOLONG;
    while (size > 1 && path[size - 1] == '/')
        path[--size] = '\0';
    return 0;
}

/* Anyone may have put something under this name. */
static int open_own(int folder, const char *name, int flags, unsigned tries)
{
    struct stat status;
    int fd = openat(folder, name, flags | O_RDWR | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC,
                    S_IRUSR | S_IWUSR);

    if (fd < 0)
        return -errno;
    if (fstat(fd, &status) < 0 || !S_ISREG(status.st_mode) || status.st_uid != geteuid() ||
        status.st_nlink != 1 || status.st_mode & (S_IRWXG | S_IRWXO)) {
        close(fd);
        return -EPERM;
    }
    while (flock(fd, LOCK_EX | LOCK_NB) < 0) {
        if (--tries == 0) {
            close(fd);
            return -EBUSY;
        }
        usleep(LOCK_PAUSE_US);
    }
    return fd;
}

static bool read_header(int fd, struct kedge_bookmarks *header)
{
    return pread(fd, header, sizeof(*header), 0) == (ssize_t)sizeof(*header) &&
           header->magic == KEDGE_BOOKMARKS_MAGIC && header->state_dir[PATH_MAX - 1] == '\0';
}

static void remove_abandoned(DIR *folder, const char *own_name)
{
    struct kedge_bookmarks header;

    for (const struct dirent *entry; (entry = readdir(folder));) {
        if (strncmp(entry->d_name, PREFIX, strlen(PREFIX)) != 0 ||
            strcmp(entry->d_name, own_name) == 0)
            continue;

        int fd = open_own(dirfd(folder), entry->d_name, 0, 1);
        if (fd < 0)
            continue;
        if (read_header(fd, &header) && access(header.state_dir, F_OK) < 0 && errno == ENOENT)
            unlinkat(dirfd(folder), entry->d_name, 0);
        close(fd);
    }
}

static int prepare(int fd, const struct kedge_bookmarks *wanted, size_t size)
{
    struct kedge_bookmarks found;
    bool is_ours = read_header(fd, &found) && strcmp(found.state_dir, wanted->state_dir) == 0;

    /* Without the reservation, a full file system would end a worker with SIGBUS. */
    if ((!is_ours && ftruncate(fd, 0) < 0) || fallocate(fd, 0, 0, (off_t)size) < 0 ||
        pwrite(fd, wanted, sizeof(*wanted), 0) < 0)
        return -errno;
    return 0;
}

static int open_in(DIR *folder, const struct kedge_bookmarks *header, size_t size)
{
    char name[sizeof(PREFIX) + 8];
    struct statfs system;

    if (fstatfs(dirfd(folder), &system) < 0 || system.f_type != TMPFS_MAGIC)
        return -EMEDIUMTYPE;
    snprintf(name, sizeof(name), PREFIX "%08x", hash_bytes(span_of(header->state_dir)));
    remove_abandoned(folder, name);

    int fd = open_own(dirfd(folder), name, O_CREAT, LOCK_TRIES);
    int error = fd < 0 ? 0 : prepare(fd, header, size);
    if (error) {
        unlinkat(dirfd(folder), name, 0);
        close(fd);
    }
    return error ? error : fd;
}

int bookmarks_open(const char *folder, const char *state_dir, unsigned address_count)
{
    struct kedge_bookmarks header = {.magic = KEDGE_BOOKMARKS_MAGIC};
    int error = name_state_dir(state_dir, header.state_dir);

    if (error)
        return error;

    DIR *entries = opendir(folder);
    if (!entries)
        return -errno;
    int fd = open_in(entries, &header, kedge_bookmarks_size(address_count));
    closedir(entries);
    return fd;
}
