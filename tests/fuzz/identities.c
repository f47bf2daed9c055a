/* Names of callers, phones and services, and the header syntax around them. */
#include "fuzz.h"
#include "util/identity.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span text = {(const char *)data, size};
    char name[IDENTITY_SIZE];
    char again[IDENTITY_SIZE];
    struct span value;

    if (identity_equipment(text, name))
        require(strlen(name) == strlen("imei:") + 14);
    if (identity_number(text, name))
        require(identity_number(span_of(name), again) && strcmp(name, again) == 0);
    if (identity_of_address(text, name))
        require(strlen(name) < IDENTITY_SIZE && strchr(name, ':'));
    if (identity_is_emergency_urn(text))
        require(span_contains(text, "urn:service:sos"));
    if (span_parameter(text, "+sip.instance", &value))
        require(lies_within(value, text));
    for (struct span rest = text; rest.size > 0;) {
        size_t before = rest.size;

        require(lies_within(span_cut_item(&rest, ','), text) && rest.size < before);
    }
    return 0;
}
