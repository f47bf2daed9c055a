/*
 * A stored call: nested MessagePack maps, whose keys are names.
 *
 * The same calls write a record and read it, so each field is named in one place and the two cannot
 * drift. A field that is zero or empty is left out, and one that is missing reads as that. Unknown
 * fields are passed over. So a release may add fields, but must never change what one means.
 */
#pragma once

#include <msgpack.h>

#include "util/span.h"

#define RECORD_MAX_DEPTH 8

struct record {
    bool is_reading;
    bool failed; /* no memory, or a field of the wrong type or size; it sticks */
    unsigned depth;
    struct record_level {
        const msgpack_object *map; /* when reading */
        size_t header_at;          /* when writing */
        uint16_t count;
    } levels[RECORD_MAX_DEPTH];
    msgpack_unpacked unpacked;
    msgpack_sbuffer buffer;
    msgpack_packer packer;
};

/* `*record` starts as zeros, and may be used again and again. `bytes` must last while it is read.
 */
void record_begin_writing(struct record *record);
void record_begin_reading(struct record *record, struct span bytes);

/* What was written. It lasts until the next use. */
struct span record_finish(struct record *record);

/* Wipes what was written, which may hold keys. */
void record_wipe(struct record *record);

void record_free(struct record *record);

/*
 * Goes into a map, if there is one: when writing, that is if `is_present`. After true, call
 * record_leave.
 */
bool record_enter(struct record *record, const char *name, bool is_present);
bool record_enter_item(struct record *record, const char *name, unsigned index, bool is_present);
void record_leave(struct record *record);

/* These return `value` when writing, and the stored one when reading. */
uint64_t record_number(struct record *record, const char *name, uint64_t value, uint64_t limit);
struct span record_bytes(struct record *record, const char *name, struct span value);

#define RECORD_FIELD(record, name, field, limit) \
    ((field) = (__typeof__(field))record_number(record, name, field, limit))

/* When reading, `*string` must be NULL, and gets a copy for the caller to free. */
void record_string(struct record *record, const char *name, char **string);

/* Exactly `size` bytes. Unlike the others, this fails the record if it is missing. */
void record_array(struct record *record, const char *name, void *bytes, size_t size);
