/* What SRTP, repacking and transcoding cost, with no kernel in the way. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sysexits.h>

#include "measure.h"

static const char usage[] = "Usage: kedge-bench-treatments protect | repack | transcode SPEECH\n"
                            "SPEECH is a file of 16-bit samples at 8 kHz. Prints JSON.\n";

int main(int argc, char **argv)
{
    bool is_clean;

    if (argc == 2 && strcmp(argv[1], "protect") == 0) {
        is_clean = measure_protect();
    } else if (argc == 2 && strcmp(argv[1], "repack") == 0) {
        is_clean = measure_repack();
    } else if (argc == 3 && strcmp(argv[1], "transcode") == 0) {
        is_clean = measure_transcode(argv[2]);
    } else {
        fputs(usage, stderr);
        return EX_USAGE;
    }
    putchar('\n');
    if (!is_clean)
        fputs("kedge-bench-treatments: the run failed, or packets were lost or damaged\n", stderr);
    return is_clean ? EXIT_SUCCESS : EXIT_FAILURE;
}
