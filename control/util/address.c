#include "util/address.h"

#include <stdio.h>

bool ip_parse(struct span text, struct kedge_ip *out)
{
    char copy[KEDGE_IP_TEXT_SIZE];

    if (text.size >= 2 && text.at[0] == '[' && text.at[text.size - 1] == ']')
        text = (struct span){text.at + 1, text.size - 2};
    if (text.size == 0 || text.size >= sizeof(copy))
        return false;
    memcpy(copy, text.at, text.size);
    copy[text.size] = '\0';

    struct kedge_ip ip = {.family = strchr(copy, ':') ? AF_INET6 : AF_INET};
    if (inet_pton((int)ip.family, copy, ip.bytes) != 1)
        return false;
    *out = ip;
    return true;
}

const char *endpoint_format(const struct kedge_endpoint *endpoint, char text[ENDPOINT_TEXT_SIZE])
{
    char ip[KEDGE_IP_TEXT_SIZE];

    snprintf(text, ENDPOINT_TEXT_SIZE, endpoint->ip.family == AF_INET6 ? "[%s]:%u" : "%s:%u",
             kedge_ip_format(&endpoint->ip, ip), (uint16_t)endpoint->port);
    return text;
}
