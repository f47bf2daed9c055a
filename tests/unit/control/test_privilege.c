/* The user's state_dir, and what each kind of port needs. test_supervisor.c changes the user. */
#include <criterion/criterion.h>
#include <errno.h>
#include <linux/capability.h>
#include <sys/stat.h>
#include <unistd.h>

#include "scratch.h"
#include "supervisor/privilege.h"

static struct account nobody;

static void set_up(void)
{
    if (geteuid() != 0)
        cr_skip_test("only root can give files away");
    cr_assert_eq(account_find("nobody", &nobody), 0);
}

TestSuite(state_dir, .init = set_up, .fini = scratch_remove);

static struct stat status_of(const char *name)
{
    struct stat status;

    cr_assert_eq(stat(scratch_path(name), &status), 0);
    return status;
}

Test(state_dir, is_made_for_the_user_alone)
{
    cr_expect_eq(account_give_state_dir(&nobody, scratch_path("state")), 0);
    cr_expect_eq(status_of("state").st_uid, nobody.user);
    cr_expect_eq(status_of("state").st_mode & 0777, 0700);
}

Test(state_dir, the_store_of_a_run_as_root_goes_with_it_but_no_linked_file)
{
    mkdir(scratch_path("state"), 0755);
    scratch_write("state/calls.db", "", 0);
    scratch_write("soft", "", 0);
    scratch_write("hard", "", 0);
    cr_assert_eq(chdir(scratch_path("state")), 0);
    cr_assert_eq(symlink("../soft", "calls.db-wal") | link("../hard", "calls.db.corrupt"), 0);

    cr_expect_eq(account_give_state_dir(&nobody, "."), 0);
    cr_expect_eq(status_of("state/calls.db").st_uid, nobody.user);
    cr_expect_eq(status_of("soft").st_uid, 0);
    cr_expect_eq(status_of("hard").st_uid, 0);
}

Test(state_dir, a_folder_with_other_files_is_left_alone)
{
    scratch_write("notes", "", 0);
    cr_expect_eq(account_give_state_dir(&nobody, scratch_path("")), -ENOTEMPTY);
    cr_expect_eq(status_of("").st_uid, 0);
}

Test(privilege, follows_the_devices)
{
    struct kedge_settings settings = {
        .device_count = 1,
        .devices = {{.driver = KEDGE_DRIVER_VDEV, .name = "net_memif0"},
                    {.driver = KEDGE_DRIVER_PCI},
                    {.driver = KEDGE_DRIVER_AF_PACKET},
                    {.driver = KEDGE_DRIVER_AF_XDP}},
    };
    const uint64_t added[] = {0, 1 << CAP_IPC_LOCK, 1 << CAP_NET_RAW | 1 << CAP_NET_ADMIN,
                              1 << CAP_SYS_ADMIN | 1 << CAP_DAC_OVERRIDE};

    for (uint64_t all = 0; settings.device_count <= 4; settings.device_count++) {
        all |= added[settings.device_count - 1];
        cr_expect_eq(privilege_for_media(&settings), all);
    }
}
