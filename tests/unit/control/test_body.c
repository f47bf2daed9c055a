#include <criterion/criterion.h>
#include <errno.h>

#include "sip/body.h"
#include "util/text.h"

#define SDP "application/sdp"
#define MIXED "multipart/mixed;boundary=b"
#define SDP_PART "--b\r\nContent-Type: " SDP "\r\n\r\nv=0\r\n\r\n"
#define BYTES(literal) ((struct span){literal, sizeof(literal) - 1})

static struct body_part part;
static struct span length;

static int find(const char *type, struct span body)
{
    return body_find(span_of(type), body, SDP, &part, &length);
}

Test(body, a_whole_body)
{
    cr_assert_eq(find("Application/SDP; charset=utf-8", span_of("v=0\r\n")), 0);
    cr_expect(part.alone && part.content.size == 5 && part.whole.size == 5 && length.size == 0);
    cr_expect_eq(find(NULL, span_of("v=0\r\n")), 0);
    cr_expect_eq(find(NULL, span_of("hello")), -ENOENT);
    cr_expect_eq(find("text/plain", span_of("v=0\r\n")), -ENOENT);
    cr_expect_eq(find(SDP, span_of(NULL)), -ENOENT);
    cr_expect_eq(find(MIXED, span_of(NULL)), -ENOENT);
}

Test(body, parts_are_exact_beside_binary_ones)
{
    struct span body =
        BYTES("--b\r\nContent-Type: application/isup\r\n\r\n\0\n--bb\n\1\r\n" SDP_PART "--b--\r\n");

    cr_assert_eq(find(MIXED, body), 0);
    cr_expect(!part.alone && span_is(part.content, "v=0\r\n") && span_is(part.whole, SDP_PART));
    cr_assert_eq(body_find(span_of(MIXED), body, "application/isup", &part, NULL), 0);
    cr_expect(span_equal(part.content, BYTES("\0\n--bb\n\1")));
}

Test(body, sloppy_multiparts_are_read)
{
    static const char *const examples[][2] = {
        {MIXED, "--b\nContent-Type: " SDP "\n\nv=0\n--b--"},
        {"MULTIPART/Related; type=\"a;b\"; Boundary=\"b c\"", "--b c \r\nc:" SDP "\r\n\r\nv=0"},
        {MIXED, "a preamble\r\n--b\r\nCONTENT-TYPE :\r\n\t" SDP "\r\n\r\nv=0\r\n--b--\r\n"},
        {"multipart/mixed", "\r\n--xyz\r\nContent-Type: " SDP "\r\n\r\nv=0\r\n--xyz--\r\n"},
        {MIXED, "--other\r\nContent-Type: " SDP "\r\n\r\nv=0\r\n--other--\r\n"},
        {MIXED, "--b\r\n--b\r\n<broken\r\n--b\r\nContent-Type: " SDP "\r\nv=0\r\n--b--"},
        {MIXED, "--b\r\n\r\nv=0\r\n--b--"},
        {MIXED, "--b\nc: " SDP "\nContent-Disposition: early-session\n\nv=0 early\n"
                "--b\nc: " SDP "\nContent-Disposition: Session;handling=required\n\nv=0\n--b--"},
        {MIXED, "--b\nc: multipart/alternative;boundary=i\n\n--i\nc: " SDP "\n\nv=0\n--i--\n--b--"},
    };

    for (size_t i = 0; i < sizeof(examples) / sizeof(examples[0]); i++) {
        cr_assert_eq(find(examples[i][0], span_of(examples[i][1])), 0, "example %zu", i);
        cr_expect(span_is(part.content, "v=0"), "example %zu: %.*s", i, SPAN_ARGS(part.content));
    }
}

Test(body, nothing_counts_after_the_last_boundary)
{
    cr_expect_eq(find(MIXED, span_of("--b\r\n\r\nx\r\n--b--\r\n" SDP_PART)), -ENOENT);
}

Test(body, a_parts_own_length_is_located)
{
    const char *body = "--b\r\nContent-Length:  3 \r\nc: " SDP "\r\n\r\nv=0\r\n--b--";

    cr_assert_eq(find(MIXED, span_of(body)), 0);
    cr_expect(length.at == strchr(body, '3') && length.size == 1);
}

static int find_after(unsigned parts, unsigned depth, const char *tail)
{
    struct text body = {0};

    for (unsigned i = 0; i < parts; i++)
        text_put(&body, "--b\r\n\r\nx\r\n");
    text_put(&body, "--b\r\n");
    for (unsigned i = 1; i < depth; i++)
        text_printf(&body, "c: multipart/mixed;boundary=%u\r\n\r\n--%u\r\n", i, i);
    text_printf(&body, "c: " SDP "\r\n\r\nv=0\r\n%s", tail);

    int error = find(MIXED, text_span(&body));
    text_free(&body);
    return error;
}

Test(body, limits)
{
    cr_expect_eq(find_after(BODY_MAX_PARTS - 1, 1, ""), 0);
    cr_expect_eq(find_after(BODY_MAX_PARTS, 1, ""), -E2BIG);
    cr_expect_eq(find_after(0, BODY_MAX_DEPTH, ""), 0);
    cr_expect_eq(find_after(0, BODY_MAX_DEPTH + 1, ""), -E2BIG);
    cr_expect_eq(find_after(0, BODY_MAX_DEPTH + 1, SDP_PART), 0);
}

Test(body, a_cut_body_gives_parts_inside_it)
{
    const char *whole =
        "--b\r\nc: multipart/mixed\r\n\r\n--i\r\nl: 1\r\n\r\nx\r\n" SDP_PART "--b--";
    unsigned found = 0;

    for (size_t size = 1; size <= strlen(whole); size++) {
        char *copy = malloc(size); /* of the exact size, for the sanitizer's sake */

        memcpy(copy, whole, size);
        if (find(MIXED, (struct span){copy, size}) == 0) {
            found++;
            cr_expect(part.whole.at >= copy && part.whole.at + part.whole.size <= copy + size);
            cr_expect(part.content.at + part.content.size <= part.whole.at + part.whole.size);
        }
        free(copy);
    }
    cr_expect_gt(found, 0);
}
