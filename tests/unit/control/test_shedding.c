/* Calls that are turned away with no transaction. */
#include <criterion/criterion.h>

#include "call_rig.h"

Test(shedding, a_repeated_invite_is_refused_again_though_there_is_room, .init = b2bua_prepare,
     .fini = b2bua_stop)
{
    static struct peer first;
    static struct peer second;

    rig.config.media.anchor = CONFIG_ANCHOR_REQUIRED;
    rig.config.media.max_calls = 1;
    b2bua_open();
    cr_assert_eq(peer_call(&first), 200);
    cr_assert_eq(peer_call(&second), 503);
    cr_assert_eq(peer_hang_up(&first), 200);

    cr_expect_eq(peer_repeat_call(&second), 503);
    cr_expect_eq(psap.dialogs, 0);
    cr_assert_eq(peer_call(&second), 200);
    cr_assert_eq(peer_hang_up(&second), 200);
    b2bua_close();
}
