/* IP addresses as SIP, SDP and the config spell them. */
#pragma once

#include "kedge/command.h"
#include "util/span.h"

#define ENDPOINT_TEXT_SIZE (KEDGE_IP_TEXT_SIZE + sizeof("[]:65535"))

/* Reads an IPv4 address, or an IPv6 one with or without brackets. */
bool ip_parse(struct span text, struct kedge_ip *out);

/* Writes "192.0.2.1:5060" or "[2001:db8::1]:5060", and returns `text`. */
const char *endpoint_format(const struct kedge_endpoint *endpoint, char text[ENDPOINT_TEXT_SIZE]);
