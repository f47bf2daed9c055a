#include <criterion/criterion.h>

#include "util/span.h"
#include "util/text.h"

static void expect_span(struct span span, const char *wanted)
{
    cr_expect(span.size == strlen(wanted) && (!span.size || !memcmp(span.at, wanted, span.size)),
              "\"%.*s\" is not \"%s\"", SPAN_ARGS(span), wanted);
}

Test(span, comparisons_ignore_only_letter_case)
{
    cr_expect(span_is(span_of("InViTe"), "INVITE"));
    cr_expect_not(span_is(span_of("INVITE"), "INVIT"));
    cr_expect_not(span_is(span_of("["), "{"));
    cr_expect(span_is(span_of(NULL), ""));
    cr_expect(span_contains((struct span){"a\0TLS", 5}, "tls"));
    cr_expect_not(span_contains((struct span){"a tls", 4}, "tls"));
}

Test(span, skip_moves_only_on_a_match)
{
    struct span span = span_of("SIP:a");

    cr_expect_not(span_skip(&span, "sips:"));
    cr_expect_not(span_skip(&span, "sip:ab"));
    cr_expect(span_skip(&span, "sip:"));
    expect_span(span, "a");
}

Test(span, trim_and_unquote)
{
    expect_span(span_trim(span_of(" \t a b\r\n")), "a b");
    expect_span(span_trim(span_of("  ")), "");
    expect_span(span_unquote(span_of(" \" a \" ")), " a ");
    expect_span(span_unquote(span_of("\"")), "\"");
}

Test(span, cuts)
{
    struct span rest = span_of("a,,b");

    expect_span(span_cut(&rest, ','), "a");
    expect_span(span_cut(&rest, ','), "");
    expect_span(span_cut(&rest, ','), "b");
    expect_span(span_cut(&rest, ','), "");

    rest = span_of("\"a,\\\",\" <b,c> , d");
    expect_span(span_cut_item(&rest, ','), "\"a,\\\",\" <b,c>");
    expect_span(span_cut_item(&rest, ','), "d");

    rest = span_of("  audio \t 5004");
    expect_span(span_cut_word(&rest), "audio");
    expect_span(span_cut_word(&rest), "5004");
    cr_expect_eq(rest.size, 0);
}

Test(span, lists_and_parameters)
{
    struct span parameters = span_of("lr; Tag = 7 ;id=\"a;b=1\"");
    struct span value;

    cr_expect(span_lists(span_of("timer, 100REL;x=1"), "100rel"));
    cr_expect_not(span_lists(span_of("timer;100rel"), "100rel"));
    cr_expect(span_parameter(parameters, "lr", NULL));
    cr_expect_not(span_parameter(parameters, "b", NULL));
    cr_assert(span_parameter(parameters, "tag", &value));
    expect_span(value, "7");
    cr_assert(span_parameter(parameters, "id", &value));
    expect_span(value, "a;b=1");
}

Test(span, numbers)
{
    const char *wrong[] = {"", "-1", "1 2", "1x", "4294967296", "99999999999999999999999"};
    uint32_t value = 0;

    cr_expect(span_number(span_of(" 4294967295 "), UINT32_MAX, &value));
    for (size_t i = 0; i < sizeof(wrong) / sizeof(wrong[0]); i++)
        cr_expect_not(span_number(span_of(wrong[i]), UINT32_MAX, &value), "%s", wrong[i]);
    cr_expect_not(span_number(span_of("128"), 127, &value));
    cr_expect_eq(value, UINT32_MAX);
}

Test(text, keeps_every_byte_and_a_final_nul)
{
    struct text text = {0};

    text_put_number(&text, 0);
    text_add(&text, (struct span){"\0", 1});
    text_put_number(&text, UINT64_MAX);
    text_put(&text, "!");
    cr_assert_eq(text.size, 23);
    cr_expect_str_eq(text.at + 2, "18446744073709551615!");
    text_free(&text);
    cr_expect_null(text.at);
}

Test(text, printf_grows_at_every_size)
{
    for (int width = 1; width < 3100; width++) {
        struct text text = {0};

        text_put(&text, "a");
        text_printf(&text, "%*d", width, 7);
        cr_assert_eq(text.size, (size_t)width + 1);
        cr_assert_str_eq(text.at + width, "7");
        text_free(&text);
    }
}
