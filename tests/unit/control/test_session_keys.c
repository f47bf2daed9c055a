/* SDES: which keys each leg is told, and which the worker gets. */
#include "session_rig.h"

#include "sdp/crypto.h"

/* The bytes are the letters that the names say. */
#define KEY_A "QUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFB"
#define KEY_B "QkJCQkJCQkJCQkJCQkJCQkJCQkJCQkJCQkJCQkJC"
#define KEY_C "Q0NDQ0NDQ0NDQ0NDQ0NDQ0NDQ0NDQ0NDQ0NDQ0ND"
#define GCM_KEY_A "QUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFBQQ=="
#define SHA80(tag, key) "a=crypto:" #tag " AES_CM_128_HMAC_SHA1_80 inline:" key "\n"
#define GCM(tag) "a=crypto:" #tag " AEAD_AES_128_GCM inline:" GCM_KEY_A "\n"
#define SECURE(port) "m=audio " #port " RTP/SAVP 116\n" WIDE(116)
#define SECURE_PHONE PHONE_HEAD SECURE(4000) SHA80(7, KEY_A)
#define SECURE_PSAP PSAP_HEAD SECURE(6000) SHA80(1, KEY_B)

TestSuite(session_keys, .init = call_start, .fini = call_stop);

static struct kedge_key told_key(enum kedge_leg_id leg, enum kedge_suite suite)
{
    struct sdp_crypto crypto;

    cr_assert(sdp_find_crypto(span_of(told(leg)), suite, &crypto), "told:\n%s", told(leg));
    return crypto.key;
}

static void expect_keys(enum kedge_leg_id leg, enum kedge_suite suite, char theirs)
{
    const struct kedge_keys *keys = &applied(0)->keys[leg];
    struct kedge_key ours = told_key(leg, suite);
    struct kedge_key wanted = {.suite = suite};

    memset(wanted.bytes, theirs, kedge_key_size(suite));
    cr_expect_arr_eq(&keys->ours, &ours, sizeof(ours));
    cr_expect_arr_eq(&keys->theirs, &wanted, sizeof(wanted));
}

static void expect_plain(enum kedge_leg_id leg)
{
    expect_told(leg, " RTP/AVP ");
    expect_not_told(leg, "crypto");
    cr_expect_eq(applied(0)->keys[leg].ours.suite, KEDGE_SUITE_NONE);
    cr_expect(applied_leg(0, leg)->flags & KEDGE_LEG_SEND);
}

Test(session_keys, each_leg_has_keys_of_its_own)
{
    place_call(PHONE_HEAD SECURE(4000) "a=crypto:3 F8_128_HMAC_SHA1_80 inline:" KEY_C "\n" GCM(5)
                   SHA80(7, KEY_A),
               PSAP_HEAD SECURE(6000) SHA80(2, KEY_B));
    expect_told(PSAP, " RTP/SAVP 116\n");
    expect_told(PSAP, "a=crypto:1 AEAD_AES_128_GCM inline:");
    expect_told(PSAP, "a=crypto:2 AES_CM_128_HMAC_SHA1_80 inline:");
    expect_not_told(PSAP, "QUFBQUFB");
    expect_told(PHONE, "a=crypto:5 AEAD_AES_128_GCM inline:");
    expect_not_told(PHONE, "SHA1");
    expect_keys(PHONE, KEDGE_SUITE_AES_128_GCM, 'A');
    expect_keys(PSAP, KEDGE_SUITE_AES_CM_128_SHA1_80, 'B');
    cr_expect_arr_neq(applied(0)->keys[PHONE].ours.bytes, applied(0)->keys[PSAP].ours.bytes, 16);
}

Test(session_keys, a_caller_that_wants_srtp_is_sent_nothing_before_its_answer)
{
    pass_offer(PHONE, PSAP, SECURE_PHONE);
    take_answer(PSAP, SECURE_PSAP);
    cr_expect_eq(applied_leg(0, PHONE)->flags, 0);
}

Test(session_keys, the_psap_keeps_its_key_across_a_transfer_to_a_plain_leg)
{
    place_call(SECURE_PHONE, SECURE_PSAP);
    const struct kedge_command before = *applied(0);

    cr_assert_eq(transfer(MSC_SDP), 0);
    expect_plain(MSC);
    session_drop_side(&session, PHONE);
    cr_assert_eq(session_make_offer(&session, PSAP, MSC), 0);
    expect_told(PSAP, " RTP/SAVP ");
    take_answer(PSAP, SECURE_PSAP);
    expect_keys(PSAP, KEDGE_SUITE_AES_CM_128_SHA1_80, 'B');
    cr_expect_arr_eq(&applied(0)->keys[PSAP], &before.keys[PSAP], sizeof(before.keys[PSAP]));
    cr_expect_eq(applied_leg(0, PSAP)->ssrc, before.legs[PSAP].ssrc);
}

Test(session_keys, a_peer_may_change_its_key_or_its_suite)
{
    place_call(SECURE_PHONE, SECURE_PSAP);
    const struct kedge_key ours = applied(0)->keys[PHONE].ours;

    pass_offer(PHONE, PSAP, PHONE_HEAD SECURE(4000) GCM(1) SHA80(2, KEY_C));
    pass_answer(PSAP, PHONE, SECURE_PSAP);
    expect_told(PHONE, "a=crypto:2 ");
    expect_keys(PHONE, KEDGE_SUITE_AES_CM_128_SHA1_80, 'C');
    cr_expect_arr_eq(&applied(0)->keys[PHONE].ours, &ours, sizeof(ours));

    pass_offer(PHONE, PSAP, PHONE_HEAD SECURE(4000) GCM(1));
    pass_answer(PSAP, PHONE, SECURE_PSAP);
    expect_keys(PHONE, KEDGE_SUITE_AES_128_GCM, 'A');
    cr_expect_arr_neq(applied(0)->keys[PHONE].ours.bytes, ours.bytes, 16);
    expect_keys(PSAP, KEDGE_SUITE_AES_CM_128_SHA1_80, 'B');
}

Test(session_keys, the_setting_forces_srtp_on)
{
    rig.config.media.psap_srtp = CONFIG_SRTP_ON;
    place_call(PHONE_SDP, SECURE_PSAP);
    expect_told(PSAP, "a=crypto:4 AEAD_AES_256_GCM inline:");
    expect_keys(PSAP, KEDGE_SUITE_AES_CM_128_SHA1_80, 'B');
    expect_plain(PHONE);
}

Test(session_keys, the_setting_forces_srtp_off)
{
    rig.config.media.psap_srtp = CONFIG_SRTP_OFF;
    place_call(SECURE_PHONE, PSAP_SDP);
    expect_plain(PSAP);
    expect_keys(PHONE, KEDGE_SUITE_AES_CM_128_SHA1_80, 'A');
}

Test(session_keys, a_psap_that_answers_in_plain_rtp_still_gets_the_call)
{
    place_call(SECURE_PHONE, PSAP_SDP);
    cr_expect_eq(applied(0)->keys[PSAP].ours.suite, KEDGE_SUITE_NONE);
    cr_expect_eq(forwarded(0, PHONE, 116, PSAP), 116);
    cr_assert_eq(session_make_offer(&session, PSAP, PHONE), 0);
    expect_plain(PSAP);
}

Test(session_keys, a_psap_that_answers_with_another_suite_is_sent_nothing_in_clear)
{
    place_call(SECURE_PHONE, PSAP_HEAD SECURE(6000) GCM(1));
    cr_expect_eq(applied_leg(0, PSAP)->flags, 0);
}

Test(session_keys, no_key_stays_in_the_shared_memory_after_the_call)
{
    static const char key[] = "BBBBBBBBBBBBBBBBBBBBBBBBBBBBBB";

    place_call(SECURE_PHONE, SECURE_PSAP);
    rig_settle();
    cr_assert_not_null(memmem(rig.seam, rig.seam->size, key, sizeof(key) - 1));
    session_clear(&session);
    rig_settle();
    cr_expect_null(memmem(rig.seam, rig.seam->size, key, sizeof(key) - 1));
}

Test(session_keys, crypto_lines_are_read_as_rfc_4568_writes_them)
{
    static const struct {
        const char *rest;
        int mki_size; /* -1 if the line is of no use */
    } cases[] = {
        {"AES_CM_128_HMAC_SHA1_32 inline:" KEY_A "|2^20", 0},
        {"aes_cm_128_hmac_sha1_80 INLINE:" KEY_A "|2^31|258:4 WSH=128 -X=1", 4},
        {"AES_CM_128_HMAC_SHA1_80 inline:" KEY_A "|258:2", 2},
        {"AEAD_AES_128_GCM inline:QUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFBQQ", 0},
        {"AES_CM_128_HMAC_SHA1_80 inline:" KEY_A "|258:1", -1},
        {"AES_CM_128_HMAC_SHA1_80 inline:" KEY_A "|1:32", -1},
        {"AES_CM_128_HMAC_SHA1_80 inline:" KEY_A "|1:4;inline:" KEY_B "|2:4", -1},
        {"AES_CM_128_HMAC_SHA1_80 inline:" KEY_A " UNENCRYPTED_SRTP", -1},
        {"AES_CM_128_HMAC_SHA1_80 inline:" GCM_KEY_A, -1},
        {"AES_CM_128_HMAC_SHA1_80 inline:*UFBQUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFBQUFB", -1},
        {"AES_CM_128_HMAC_SHA1_80", -1},
    };

    for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
        struct sdp_crypto crypto;
        char line[256];

        snprintf(line, sizeof(line), "a=crypto:9 %s\r\n", cases[i].rest);
        bool is_read = sdp_find_crypto(span_of(line), KEDGE_SUITE_NONE, &crypto);
        cr_assert_eq(is_read ? crypto.key.mki_size : -1, cases[i].mki_size, "%s", line);
        if (is_read)
            cr_expect_eq(crypto.key.bytes[kedge_key_size(crypto.key.suite) - 1], 'A', "%s", line);
        if (cases[i].mki_size > 0)
            cr_expect_arr_eq(crypto.key.mki + cases[i].mki_size - 2, "\1\2", 2, "%s", line);
    }
}

Test(session_keys, only_a_new_place_with_a_new_key_gets_a_new_ssrc)
{
    place_call(SECURE_PHONE, SECURE_PSAP);
    uint32_t ssrc = applied_leg(0, PSAP)->ssrc;

    take_answer(PSAP, PSAP_HEAD SECURE(6000) SHA80(1, KEY_C));
    cr_expect_eq(applied_leg(0, PSAP)->ssrc, ssrc);
    take_answer(PSAP, PSAP_HEAD SECURE(6002) SHA80(1, KEY_C));
    cr_expect_eq(applied_leg(0, PSAP)->ssrc, ssrc);
    take_answer(PSAP, PSAP_HEAD SECURE(6004) SHA80(1, KEY_B));
    cr_expect_neq(applied_leg(0, PSAP)->ssrc, ssrc);
}
