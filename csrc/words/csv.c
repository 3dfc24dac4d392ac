#include "words/csv.h"

#include "runtime/memory.h"

typedef struct {
    int64_t start, end; /* without padding and outer quotes */
    bool is_quoted;
} field;

/* The first such byte or newline from `at` on. */
static inline int64_t find_in_line(af_text text, int64_t at, uint8_t byte)
{
    for (;; at += 16) {
        af_bytes bytes = af_bytes_at(text, at);
        uint32_t found = af_bits_equal(bytes, byte) | af_bits_equal(bytes, '\n');
        if (found)
            return at + __builtin_ctz(found);
    }
}

/* Read the field at `*at`, and stop on what ends it; or past the text, if no quote closes it. */
static inline field next_field(af_text text, uint8_t separator, int64_t *at, int64_t *newlines)
{
    const uint8_t *bytes = text.bytes;
    int64_t i = *at;
    while (i < text.length && af_is_blank(bytes[i]) && bytes[i] != separator && bytes[i] != '\n')
        i++;
    field f = {.start = i, .is_quoted = af_byte_at(text, i) == '"'};
    /* A doubled quote closes the field and opens it again. */
    while (af_byte_at(text, i) == '"') {
        while ((i = find_in_line(text, i + 1, '"')) < text.length && bytes[i] == '\n')
            ++*newlines;
        if (i++ == text.length) {
            *at = i;
            return f;
        }
    }
    *at = f.end = find_in_line(text, i, separator);
    while (f.end > f.start && af_is_blank(bytes[f.end - 1]))
        f.end--;
    if (!f.is_quoted)
        return f;
    if (bytes[f.end - 1] == '"')
        f.start++, f.end--;
    while (f.end > f.start && af_is_blank(bytes[f.start]))
        f.start++;
    while (f.end > f.start && af_is_blank(bytes[f.end - 1]))
        f.end--;
    return f;
}

/* May write up to 16 bytes past the end that it returns. */
static inline uint8_t *copy_field(af_text text, field f, uint8_t *out)
{
    for (int64_t at = f.start;;) {
        af_bytes bytes = af_bytes_at(text, at);
        memcpy(out, &bytes, sizeof bytes);
        int plain = __builtin_ctz(af_bits_up_to(bytes, '"') | 1 << 16);
        if (at + plain >= f.end)
            return out + (f.end - at);
        at += plain, out += plain;
        if (plain == 16)
            continue;
        uint8_t byte = text.bytes[at++];
        if (af_is_blank(byte))
            *out++ = 0xC2, *out++ = 0xA0;
        else
            *out++ = byte, at += f.is_quoted && byte == '"' && at < f.end;
    }
}

int64_t af_csv_words(af_text text, af_csv_layout layout, uint8_t *out)
{
    uint8_t *next = out;
    int64_t columns[3] = {-1, -1, -1};
    memcpy(columns, layout.columns, (size_t)layout.count * sizeof *columns);
    for (int64_t at = 0; at < text.length; at++) {
        field chosen[3] = {{0}};
        int64_t row = at, newlines = 1, filled = 0;
        for (int64_t column = 0;; column++, at++) {
            field f = next_field(text, layout.separator, &at, &newlines);
            filled = f.end > f.start ? column + 1 : filled;
            for (int i = 0; i < 3; i++)
                if (columns[i] == column)
                    chosen[i] = f;
            if (af_byte_at(text, at) == '\n')
                break;
        }
        if (at > text.length || filled > layout.width)
            return -1 - row;
        for (int i = 0; i < 3 && filled && i < layout.count; i++) {
            if (chosen[i].end == chosen[i].start)
                return -1 - row;
            if (i)
                *next++ = ' ';
            next = copy_field(text, chosen[i], next);
        }
        *next++ = '\n';
        while (--newlines)
            *next++ = '\n';
    }
    return next - out;
}

typedef struct {
    af_text text;
    af_csv_layout layout;
    uint8_t *out, *scratch; /* for each worker, the room of two chunks */
    atomic_bool gave_up;
} copying;

/* The first line that starts within a chunk, or -1. */
static int64_t first_line(af_text text, int64_t chunk)
{
    if (chunk == 0 || chunk == af_chunk_count(text))
        return af_chunk_start(text, chunk);
    int64_t at = af_chunk_start(text, chunk) - 1, size = af_chunk_start(text, chunk + 1) - at;
    const uint8_t *newline = memchr(text.bytes + at, '\n', (size_t)size);
    if (!newline)
        return chunk + 1 == af_chunk_count(text) ? text.length : -1;
    return newline + 1 - text.bytes;
}

/* The first chunk that ends within quotes starts outside them, so it finds a quote unclosed. */
static bool fits_chunk(const copying *job, int64_t chunk, uint8_t *scratch)
{
    af_text text = job->text;
    int64_t first = first_line(text, chunk), end = first_line(text, chunk + 1);
    if (first < 0 || end < 0)
        return false;
    af_text rows = {.bytes = text.bytes + first, .length = end - first};
    int64_t size = af_csv_words(rows, job->layout, scratch);
    /* The last row may lack its newline. */
    int64_t room = end - first + (first < end && end == text.length);
    if (size < 0 || size > room)
        return false;
    memcpy(job->out + first, scratch, (size_t)size);
    memset(job->out + first + size, ' ', (size_t)(room - size));
    return true;
}

static af_status copy_chunk(void *data, int64_t chunk, int worker)
{
    copying *job = data;
    uint8_t *scratch = job->scratch + worker * af_csv_room(af_chunk_start(job->text, 2));
    if (!atomic_load(&job->gave_up) && !fits_chunk(job, chunk, scratch))
        atomic_store(&job->gave_up, true);
    return AF_OK;
}

af_status af_csv_chunks(af_run *run, af_text text, af_csv_layout layout, uint8_t *out, bool *done)
{
    copying job = {.text = text, .layout = layout, .out = out};
    if (!(job.scratch = af_alloc(run, run->workers * af_csv_room(af_chunk_start(text, 2)), 1)))
        return AF_NO_MEMORY;
    out[text.length] = ' ';
    af_status status = af_parallel_for(run, af_chunk_count(text), copy_chunk, &job);
    af_free(job.scratch);
    *done = !atomic_load(&job.gave_up);
    return status;
}
