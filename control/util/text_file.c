#include "util/text_file.h"

#include <errno.h>
#include <iconv.h>
#include <stdio.h>

static int read_bytes(const char *path, size_t limit, struct text *out)
{
    FILE *file = fopen(path, "rbe");
    char block[4096];
    size_t size;

    if (!file)
        return -errno;
    while (out->size <= limit && (size = fread(block, 1, sizeof(block), file)) > 0 && !out->failed)
        text_add(out, (struct span){block, size});

    int error = ferror(file) ? -errno : 0;
    fclose(file);
    return out->size > limit ? -EFBIG : error;
}

/* From the byte-order mark, or else from the zeros around a first character that is ASCII. */
static const char *wide_encoding(struct span bytes)
{
    const char *at = bytes.at;

    if (bytes.size < 4)
        return NULL;
    if (at[2] == '\0' && at[3] == '\0')
        return "UTF-32LE";
    if (at[0] == '\0' && at[1] == '\0')
        return "UTF-32BE";
    if (memcmp(at, "\xff\xfe", 2) == 0 || at[1] == '\0')
        return "UTF-16LE";
    if (memcmp(at, "\xfe\xff", 2) == 0 || at[0] == '\0')
        return "UTF-16BE";
    return NULL;
}

static int convert_to_utf8(const char *encoding, struct text *text)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    struct text utf8 = {0};
    char *from = text->at;
    size_t left = text->size;
    int error = 0;

    if ((intptr_t)converter == -1)
        return -errno;
    while (left > 0 && !error) {
        char block[4096];
        char *to = block;
        size_t room = sizeof(block);

        if (iconv(converter, &from, &left, &to, &room) == (size_t)-1 && errno != E2BIG)
            error = -EILSEQ;
        text_add(&utf8, (struct span){block, sizeof(block) - room});
    }
    iconv_close(converter);
    text_free(text);
    *text = utf8;
    return error;
}

/* If `*rest` begins with something that has a plainer form, drops it and returns that form. */
static const char *take_replacement(struct span *rest)
{
    static const char *const replacements[][2] = {
        {"\r\n", "\n"},   {"\r", "\n"},     {"\x1a", ""}, /* the end-of-file mark of DOS */
        {"\ufeff", ""},   {"\u200b", ""},                 /* zero width */
        {"\u00a0", " "},  {"\u2009", " "},  {"\u202f", " "},  {"\u2011", "-"},
        {"\u2013", "-"},  {"\u2212", "-"},  {"\u2018", "'"},  {"\u2019", "'"},
        {"\u201c", "\""}, {"\u201d", "\""}, {"\u201e", "\""},
    };

    for (size_t i = 0; i < sizeof(replacements) / sizeof(replacements[0]); i++) {
        if (span_skip(rest, replacements[i][0]))
            return replacements[i][1];
    }
    return NULL;
}

static int make_plain(struct span rest, struct text *out)
{
    while (rest.size > 0) {
        const char *replacement = take_replacement(&rest);

        if (replacement) {
            text_put(out, replacement);
            continue;
        }
        if (rest.at[0] == '\0')
            return -EILSEQ;
        text_add(out, (struct span){rest.at, 1});
        rest = (struct span){rest.at + 1, rest.size - 1};
    }
    return out->failed ? -ENOMEM : 0;
}

int text_file_read(const char *path, size_t limit, struct text *out)
{
    struct text bytes = {0};
    int error = read_bytes(path, limit, &bytes);
    const char *encoding = wide_encoding(text_span(&bytes));

    if (!error && !bytes.failed && encoding)
        error = convert_to_utf8(encoding, &bytes);
    if (!error)
        error = bytes.failed ? -ENOMEM : make_plain(text_span(&bytes), out);
    text_free(&bytes);
    if (error)
        text_free(out);
    return error;
}

bool text_is_utf8(struct span text)
{
    struct text copy = {0};

    text_add(&copy, text);

    int error = convert_to_utf8("UTF-8", &copy);
    text_free(&copy);
    return error != -EILSEQ;
}
