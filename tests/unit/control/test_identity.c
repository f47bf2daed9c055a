#include <criterion/criterion.h>

#include "util/identity.h"

/* `wanted` is NULL where the text must be refused. */
struct example {
    const char *text;
    const char *wanted;
};

static void expect_all(bool (*read)(struct span, char *), const struct example *example)
{
    for (; example->text; example++) {
        char out[IDENTITY_SIZE];
        bool found = read(span_of(example->text), out);

        cr_expect_eq(found, example->wanted != NULL, "%s", example->text);
        if (found && example->wanted)
            cr_expect_str_eq(out, example->wanted, "%s gave %s", example->text, out);
    }
}

Test(identity, equipment)
{
    static const struct example examples[] = {
        {"\"<urn:gsma:imei:90420156-025763-0>\"", "imei:90420156025763"},
        {"<URN:GSMA:IMEI:90420156-025763-7;svn=42>", "imei:90420156025763"},
        {"urn:gsma:imei:9042015602576342", "imei:90420156025763"},
        {"urn:gsma:imei:90420156-025763", "imei:90420156025763"},
        {"\"<urn:3gpp2:meid:A04B0D56-02A7E3>\"", "meid:a04b0d5602a7e3"},
        {"urn:gsma:imei:00000000-000000-5", NULL},
        {"urn:gsma:imei:90420156-02576", NULL},
        {"urn:gsma:imei:9042015A-025763-0", NULL},
        {"urn:gsma:imei:90420156-025763-000", NULL},
        {"<urn:uuid:00000000-0000-1000-8000-000a95a0e128>", NULL},
        {"", NULL},
        {0},
    };

    expect_all(identity_equipment, examples);
}

Test(identity, number)
{
    static const struct example examples[] = {
        {"+1 (555) 010-9110", "+15550109110"},
        {"TEL:+1.555.010.9110;ext=1", "+15550109110"},
        {"\"A <1>\" <sips:%2B15550109110;npdi@example.net;user=phone>;tag=9", "+15550109110"},
        {"Name <tel:112;phone-context=+49>", "112"},
        {"sip:911:secret@[2001:db8::1]:5060", "911"},
        {"sip:198.18.0.2", NULL},
        {"sip:alice@example.net", NULL},
        {"tel:1+2", NULL},
        {"tel:1%002", NULL},
        {"tel:+", NULL},
        {"urn:service:sos", NULL},
        {"", NULL},
        {0},
    };

    expect_all(identity_number, examples);
    cr_expect(identity_same_number("+1555", "1555"));
    cr_expect_not(identity_same_number("+1555", "555"));
    cr_expect_not(identity_same_number("", ""), "a number that is not set matches nothing");
}

Test(identity, address)
{
    static const struct example examples[] = {
        {"<sip:001010123456789@IMS.mnc001.mcc001.3gppnetwork.org>", "imsi:001010123456789"},
        {"sip:49151012345678@ims.mnc001.mcc262.3gppnetwork.org;user=phone", "tel:49151012345678"},
        {"sip:+15550100001@ims.mnc001.mcc001.3gppnetwork.org", "tel:15550100001"},
        {"sip:001010123456789@not3gppnetwork.org", "tel:001010123456789"},
        {"<tel:+1-555-010-0001>", "tel:15550100001"},
        {"Al <SIPS:Al%69ce@Example.NET:5061;lr?x=y>", "sip:Alice@example.net"},
        {"sip:vdi@[2001:DB8::1]:5060", "sip:vdi@[2001:db8::1]"},
        {"sip:[2001:db8::1]", "sip:[2001:db8::1]"},
        {"<URN:Service:SOS.Fire>", "urn:service:sos.fire"},
        {"\"Anonymous\" <sip:Anonymous@anonymous.invalid>", NULL},
        {"sip:unavailable@unknown.invalid", NULL},
        {"sip:a%00b@example.net", NULL},
        {"mailto:a@example.net", NULL},
        {"sip:", NULL},
        {0},
    };

    expect_all(identity_of_address, examples);
}

Test(identity, what_does_not_fit_is_refused)
{
    char text[2 * IDENTITY_SIZE] = "sip:";
    char out[IDENTITY_SIZE];

    memset(text + 4, '1', IDENTITY_SIZE);
    memcpy(text + 4 + IDENTITY_SIZE, "@h", 3);
    cr_expect_not(identity_number(span_of(text), out));
    cr_expect_not(identity_of_address(span_of(text), out));
}

Test(identity, emergency_urn)
{
    cr_expect(identity_is_emergency_urn(span_of("urn:service:sos")));
    cr_expect(identity_is_emergency_urn(span_of("URN:Service:SOS.ecall.manual")));
    cr_expect_not(identity_is_emergency_urn(span_of("urn:service:sossy")));
    cr_expect_not(identity_is_emergency_urn(span_of("urn:service:counseling")));
}
