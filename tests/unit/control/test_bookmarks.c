/* The file that outlives the service. */
#include <criterion/criterion.h>
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "kedge/bookmark.h"
#include "scratch.h"
#include "supervisor/bookmarks.h"

static char folder[] = BOOKMARKS_FOLDER "/kedge-test-XXXXXX";
static glob_t files;

static size_t count_files(void)
{
    char pattern[sizeof(folder) + 2];

    snprintf(pattern, sizeof(pattern), "%s/*", folder);
    globfree(&files);
    return glob(pattern, 0, NULL, &files) == 0 ? files.gl_pathc : 0;
}

static void set_up(void)
{
    cr_assert_not_null(mkdtemp(folder));
}

static void tear_down(void)
{
    for (size_t i = count_files(); i > 0; i--)
        unlink(files.gl_pathv[i - 1]);
    globfree(&files);
    rmdir(folder);
    scratch_remove();
}

TestSuite(bookmarks, .init = set_up, .fini = tear_down);

/* Opens those of `name`, puts `ssrc` in the first, and returns what was there. */
static uint32_t exchange(const char *name, unsigned addresses, uint32_t ssrc)
{
    int fd = bookmarks_open(folder, scratch_path(name), addresses);
    struct stat status;
    uint32_t before = 0;

    cr_assert_geq(fd, 0, "%s", strerror(-fd));
    cr_assert_eq(fstat(fd, &status), 0);
    cr_expect_geq((size_t)status.st_blocks * 512, kedge_bookmarks_size(addresses));
    cr_expect_eq(status.st_mode & 0777, 0600);
    cr_assert_eq(pread(fd, &before, 4, sizeof(struct kedge_bookmarks)), 4);
    cr_assert_eq(pwrite(fd, &ssrc, 4, sizeof(struct kedge_bookmarks)), 4);
    close(fd);
    return before;
}

Test(bookmarks, each_state_dir_finds_its_own_again)
{
    mkdir(scratch_path("a"), 0700);
    cr_expect_eq(exchange("a", 1, 7), 0);
    cr_expect_eq(exchange("b", 1, 8), 0);
    cr_expect_eq(exchange("a/", 2, 9), 7, "also with another address");
}

Test(bookmarks, those_of_another_layout_are_emptied)
{
    exchange("a", 1, 7);
    cr_assert_eq(count_files(), 1);
    int fd = open(files.gl_pathv[0], O_WRONLY);
    cr_assert_eq(pwrite(fd, "?", 1, offsetof(struct kedge_bookmarks, magic)), 1);
    close(fd);
    cr_expect_eq(exchange("a", 1, 7), 0);
}

Test(bookmarks, those_in_use_are_neither_shared_nor_removed)
{
    int held = bookmarks_open(folder, scratch_path("gone"), 1);

    cr_assert_geq(held, 0);
    cr_expect_eq(bookmarks_open(folder, scratch_path("gone"), 1), -EBUSY);
    exchange("b", 1, 0);
    cr_expect_eq(count_files(), 2);
    close(held);
    exchange("b", 1, 0);
    cr_expect_eq(count_files(), 1);
}

Test(bookmarks, a_file_that_others_can_write_is_refused)
{
    exchange("a", 1, 7);
    cr_assert_eq(count_files(), 1);
    chmod(files.gl_pathv[0], 0666);
    cr_expect_eq(bookmarks_open(folder, scratch_path("a"), 1), -EPERM);
}

Test(bookmarks, only_memory_will_do)
{
    cr_expect_eq(bookmarks_open("/proc", scratch_path("a"), 1), -EMEDIUMTYPE);
}
