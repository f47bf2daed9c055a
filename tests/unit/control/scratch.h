/* Files for one test, in a folder of its own. */
#pragma once

#include <stddef.h>

/* The path of `name` in the folder. It is good until the next call. */
const char *scratch_path(const char *name);

/* Writes the file, and returns its scratch_path. */
const char *scratch_write(const char *name, const void *bytes, size_t size);

/* For a suite's .fini. */
void scratch_remove(void);
