/* The table of keys, and the config while it is being read. */
#pragma once

#include <net/if.h>

#include "config/load.h"
#include "config/value.h"

#define CONFIG_MAX_KEYS 96
#define CONFIG_DEVICE_SIZE sizeof(((struct kedge_device *)NULL)->name)

/* The one section that may be repeated. Its keys live in a struct config_port. */
#define CONFIG_PORT_SECTION "port"

struct config_key {
    const char *section;
    const char *name;
    const struct config_type *type;
    size_t offset;     /* in struct config_draft, or in struct config_port */
    uint32_t capacity; /* of a list, which is a uint32_t count and then the items; else 0 */
    uint32_t min;
    uint32_t max;
    uint16_t port;
    bool required;
    const char *preset; /* the default, as an operator would write it */
    const char *words;  /* separated by commas */
};

/* Ends with a row that has no name. The rows of a section stand together. */
extern const struct config_key config_keys[];

/*
 * What the file said about each key, by its row in the table. It is the first member of the draft
 * and of each port, so it also says where the keys' offsets count from.
 */
struct config_marks {
    struct config_mark {
        unsigned heading; /* the line of its section, or 0 */
        unsigned line;    /* 0 if it was left out */
        bool wrong;       /* already reported, so later checks pass over it */
        bool has_value;   /* from the file, or by default */
    } keys[CONFIG_MAX_KEYS];
};

struct config_port {
    struct config_marks marks;
    char name[sizeof(((struct kedge_network *)NULL)->name)];
    char interface[IF_NAMESIZE];
    char pci[CONFIG_DEVICE_SIZE];
    char vdev[CONFIG_DEVICE_SIZE];
    uint32_t driver; /* enum kedge_driver */
    struct {
        uint32_t count;
        struct config_subnet items[KEDGE_MAX_ADDRESSES];
    } addresses;
    struct {
        uint32_t count;
        struct kedge_ip items[2];
    } gateways;
    uint32_t vlan;
    uint32_t serves; /* enum config_serves */
};

struct config_draft {
    struct config_marks marks;
    struct config config;
    struct config_port_range media_ports;
    unsigned port_count;
    struct config_port ports[KEDGE_MAX_NETWORKS];

    const char *path;
    const struct config_options *options;
    unsigned problem_count;
};

/* Names are the same whatever their letter case, and with '-' or a blank for '_'. */
bool config_same_name(struct span a, struct span b);

static inline bool config_is_port_key(const struct config_key *key)
{
    return strcmp(key->section, CONFIG_PORT_SECTION) == 0;
}

/* NULL if there is no such key. A NULL `section` stands for any. */
const struct config_key *config_key_find(const char *section, struct span name);

/* The key of `section` that `name` may be a misspelling of, or NULL. */
const char *config_nearest_key(const char *section, struct span name);

/* The section that `name` may be a misspelling of, or NULL. */
const char *config_nearest_section(struct span name);

/* The mark of a key that exists. */
const struct config_mark *config_mark(const struct config_marks *marks, const char *section,
                                      const char *name);

/* The line to blame for a key: its own, or else its section's, or else the first. */
unsigned config_line(const struct config_marks *marks, const char *section, const char *name);

/* Reports "problem; cure". A problem makes the config wrong, and a warning does not. */
__attribute__((format(printf, 3, 4))) void config_problem(struct config_draft *draft, unsigned line,
                                                          const char *format, ...);
__attribute__((format(printf, 3, 4))) void config_warning(struct config_draft *draft, unsigned line,
                                                          const char *format, ...);

/* Sets a key from `text`, or reports why not. An empty text sets nothing. */
void config_key_set(struct config_draft *draft, const struct config_key *key,
                    struct config_marks *marks, struct span text);

/* Writes the line "key = value". */
void config_key_print(const struct config_key *key, const struct config_marks *marks, FILE *out);

/* The stages of config_load, in order. */
int config_parse(struct config_draft *draft, struct span text);
void config_build_ports(struct config_draft *draft);
void config_check(struct config_draft *draft);
void config_check_host(struct config_draft *draft);
