/* Each measurement prints its result as JSON, and returns whether all that it checked was right. */
#pragma once

#include <stdbool.h>

/* One srtp_protect() in each suite, by the stock library and with libcrypto plugged in. */
bool measure_protect(void);

/* The worker over ring ports, relaying and repacking by turns. */
bool measure_repack(void);

/* AMR-WB to A-law and back, beside the codecs alone. Reads 16-bit speech at 8 kHz from `path`. */
bool measure_transcode(const char *path);
