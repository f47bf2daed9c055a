/* The names by which a caller, a phone or a service is known, each in one canonical spelling. */
#pragma once

#include "util/span.h"

#define IDENTITY_SIZE 128

/*
 * From the value of +sip.instance, with or without its quotes and brackets, in any letter case:
 * "imei:" and the first 14 digits of an IMEI or IMEISV (RFC 7254), or "meid:" and 14 lower-case hex
 * digits (RFC 8464). False for any other kind of instance, and for the all-zero value that many
 * phones would share.
 */
bool identity_equipment(struct span instance, char out[IDENTITY_SIZE]);

/*
 * The telephone number in a bare number, a tel: URI, or the user part of a sip: or sips: URI, with
 * or without a display name and <brackets>: its digits, after a '+' if it is global. Visual
 * separators, blanks, %-escapes and parameters are gone. A local number whose phone-context is a
 * global prefix stays local. False if there is no number.
 */
bool identity_number(struct span address, char out[IDENTITY_SIZE]);

/* Whether two results of identity_number are the same number. A missing '+' is forgiven. */
bool identity_same_number(const char *a, const char *b);

/*
 * Who or what an address names, for comparing with strcmp:
 *   "imsi:DIGITS"  a SIP URI with an IMSI for its user, under 3gppnetwork.org (TS 23.003)
 *   "tel:DIGITS"   anything else that identity_number accepts, without the '+'
 *   "sip:USER@host"  any other sip: or sips: URI, unescaped, without port and parameters
 *   "urn:..."      a URN, in lower case
 * False for an anonymous address, and for what is too long or is none of these.
 */
bool identity_of_address(struct span address, char out[IDENTITY_SIZE]);

/* Whether `uri` is urn:service:sos or one of its sub-services (RFC 5031). */
bool identity_is_emergency_urn(struct span uri);
