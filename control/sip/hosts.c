#include "sip/hosts.h"

#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

static void add_line(struct text *entries, struct span line)
{
    struct span names = span_cut(&line, '#');
    struct span address = span_cut_word(&names);
    bool is_ipv6 = span_contains(address, ":");

    for (struct span name = span_cut_word(&names); name.size > 0; name = span_cut_word(&names))
        text_printf(entries, "%.*s%c%s%.*s%s%c", SPAN_ARGS(name), '\0', is_ipv6 ? "[" : "",
                    SPAN_ARGS(address), is_ipv6 ? "]" : "", '\0');
}

void hosts_load(struct hosts *hosts, const char *path)
{
    FILE *file = fopen(path, "re");
    char *line = NULL;
    size_t room = 0;

    if (!file)
        return;
    while (getline(&line, &room, file) >= 0)
        add_line(&hosts->entries, span_of(line));
    free(line);
    fclose(file);
}

const char *hosts_find(const struct hosts *hosts, const char *name)
{
    for (size_t at = 0; at < hosts->entries.size;) {
        const char *known = hosts->entries.at + at;
        const char *address = known + strlen(known) + 1;

        if (strcasecmp(known, name) == 0)
            return address;
        at = (size_t)(address - hosts->entries.at) + strlen(address) + 1;
    }
    return NULL;
}

void hosts_free(struct hosts *hosts)
{
    text_free(&hosts->entries);
}
