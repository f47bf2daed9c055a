#include "util/identity.h"

#include <ctype.h>
#include <stdio.h>

#define EQUIPMENT_DIGITS 14

struct sip_uri {
    struct span user; /* still escaped; empty if there is none */
    struct span host;
    struct span parameters;
};

static bool is_one_of(char c, const char *set)
{
    return c != '\0' && strchr(set, c);
}

static bool has_suffix(struct span span, const char *suffix)
{
    size_t size = strlen(suffix);

    return span.size >= size && span_is((struct span){span.at + span.size - size, size}, suffix);
}

static int hex_value(char c)
{
    return isdigit((unsigned char)c) ? c - '0' : tolower((unsigned char)c) - 'a' + 10;
}

/* Takes one character off `*rest`, which is not empty, undoing a %-escape. */
static char take_unescaped(struct span *rest)
{
    const char *at = rest->at;
    bool escaped = rest->size >= 3 && at[0] == '%' && isxdigit((unsigned char)at[1]) &&
                   isxdigit((unsigned char)at[2]);
    size_t size = escaped ? 3 : 1;

    *rest = (struct span){at + size, rest->size - size};
    return escaped ? (char)(hex_value(at[1]) * 16 + hex_value(at[2])) : at[0];
}

/* Adds `span`, unescaped, to the string in `out`. False if it holds a NUL or does not fit. */
static bool append(char out[IDENTITY_SIZE], struct span span, bool lower_case)
{
    size_t size = strlen(out);

    while (span.size > 0) {
        char c = take_unescaped(&span);

        if (c == '\0' || size == IDENTITY_SIZE - 1)
            return false;
        out[size++] = lower_case ? (char)tolower((unsigned char)c) : c;
        out[size] = '\0';
    }
    return true;
}

/* The URI in a name-addr, or else the address as it stands. */
static struct span uri_of(struct span address)
{
    struct span rest = address;

    span_cut_item(&rest, '<');
    return span_trim(rest.size > 0 ? span_cut(&rest, '>') : address);
}

static bool split_sip_uri(struct span uri, struct sip_uri *out)
{
    if (!span_skip(&uri, "sip:") && !span_skip(&uri, "sips:"))
        return false;

    struct span rest = span_cut(&uri, '?');
    struct span user_info = {0};
    if (span_contains(rest, "@"))
        user_info = span_cut(&rest, '@');
    out->user = span_cut(&user_info, ':');

    struct span host_port = span_cut(&rest, ';');
    bool bracketed = host_port.size > 0 && host_port.at[0] == '[';
    out->host = span_cut(&host_port, bracketed ? ']' : ':');
    if (bracketed && host_port.at > out->host.at + out->host.size)
        out->host.size++;
    out->parameters = rest;
    return true;
}

bool identity_equipment(struct span instance, char out[IDENTITY_SIZE])
{
    struct span urn = uri_of(span_unquote(instance));
    bool imei = span_skip(&urn, "urn:gsma:imei:") || span_skip(&urn, "urn:gsma:imeisv:");
    char digits[EQUIPMENT_DIGITS + 3] = "";
    size_t count = 0;

    if (!imei && !span_skip(&urn, "urn:3gpp2:meid:"))
        return false;

    /* A check digit or a software version may follow the 14 that name the phone. */
    for (struct span rest = span_trim(span_cut(&urn, ';')); rest.size > 0;) {
        unsigned char c = (unsigned char)take_unescaped(&rest);

        if (c == '-')
            continue;
        if (!(imei ? isdigit(c) : isxdigit(c)) || count == sizeof(digits) - 1)
            return false;
        digits[count++] = (char)tolower(c);
    }
    if (count < EQUIPMENT_DIGITS || strspn(digits, "0") >= EQUIPMENT_DIGITS)
        return false;
    snprintf(out, IDENTITY_SIZE, "%s:%.*s", imei ? "imei" : "meid", EQUIPMENT_DIGITS, digits);
    return true;
}

bool identity_number(struct span address, char out[IDENTITY_SIZE])
{
    struct span rest = uri_of(address);
    struct sip_uri sip;
    size_t size = 0;

    if (split_sip_uri(rest, &sip))
        rest = sip.user;
    else
        span_skip(&rest, "tel:");

    while (rest.size > 0) {
        char c = take_unescaped(&rest);

        if (c == ';')
            break;
        if (is_one_of(c, "-.() \t"))
            continue;
        if (!(isdigit((unsigned char)c) || (c == '+' && size == 0)) || size == IDENTITY_SIZE - 1)
            return false;
        out[size++] = c;
    }
    out[size] = '\0';
    return size > 0 && out[size - 1] != '+';
}

static const char *without_plus(const char *number)
{
    return number[0] == '+' ? number + 1 : number;
}

bool identity_same_number(const char *a, const char *b)
{
    return a[0] != '\0' && strcmp(without_plus(a), without_plus(b)) == 0;
}

/* Operators also put plain telephone numbers under this domain, but those are shorter or marked. */
static bool is_imsi(const struct sip_uri *sip)
{
    struct span user_kind;

    if (sip->user.size < 14 || sip->user.size > 15 || !has_suffix(sip->host, ".3gppnetwork.org"))
        return false;
    for (size_t i = 0; i < sip->user.size; i++) {
        if (!isdigit((unsigned char)sip->user.at[i]))
            return false;
    }
    return !span_parameter(sip->parameters, "user", &user_kind) || !span_is(user_kind, "phone");
}

/* RFC 3323 hides a caller under anonymous.invalid, and TS 23.003 under unknown.invalid. */
static bool is_anonymous(const struct sip_uri *sip)
{
    return span_is(sip->user, "anonymous") || span_is(sip->host, "anonymous.invalid") ||
           span_is(sip->host, "unknown.invalid");
}

static bool compose(char out[IDENTITY_SIZE], const char *kind, struct span name, bool lower_case)
{
    snprintf(out, IDENTITY_SIZE, "%s:", kind);
    return append(out, name, lower_case);
}

bool identity_of_address(struct span address, char out[IDENTITY_SIZE])
{
    struct span uri = uri_of(address);
    char number[IDENTITY_SIZE] = "";
    struct sip_uri sip;

    if (span_skip(&uri, "urn:"))
        return uri.size > 0 && compose(out, "urn", span_cut(&uri, ';'), true);

    bool is_sip = split_sip_uri(uri, &sip);
    if (is_sip && (sip.host.size == 0 || is_anonymous(&sip)))
        return false;
    if (is_sip && is_imsi(&sip))
        return compose(out, "imsi", sip.user, false);
    if (identity_number(uri, number))
        return compose(out, "tel", span_of(without_plus(number)), false);
    return is_sip && compose(out, "sip", sip.user, false) &&
           append(out, span_of(sip.user.size > 0 ? "@" : ""), false) && append(out, sip.host, true);
}

bool identity_is_emergency_urn(struct span uri)
{
    struct span rest = uri_of(uri);

    return span_skip(&rest, "urn:service:sos") && (rest.size == 0 || is_one_of(rest.at[0], ".;"));
}
