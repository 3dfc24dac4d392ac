#include "words/words.h"

/* Bit k of each stands for byte k of 64. */
typedef struct {
    uint64_t blanks, newlines, starts;
} block;

static inline block block_at(af_text text, int64_t at)
{
    block found = {0};
#pragma GCC unroll 4
    for (int k = 0; k < 64; k += 16) {
        af_bytes bytes = af_bytes_at(text, at + k);
        found.blanks |= (uint64_t)af_bits_up_to(bytes, ' ') << k;
        found.newlines |= (uint64_t)af_bits_equal(bytes, '\n') << k;
    }
    bool follows_blank = at == 0 || af_is_blank(text.bytes[at - 1]);
    found.starts = ~found.blanks & (found.blanks << 1 | follows_blank);
    return found;
}

/* Whether nothing but blanks lies between the start of a line and the first word in a range. */
static bool opens_line(af_text text, int64_t at, int64_t end)
{
    while (at < end && af_is_blank(text.bytes[at]))
        at++;
    if (at == end)
        return false;
    while (at > 0 && af_is_blank(text.bytes[at - 1]) && text.bytes[at - 1] != '\n')
        at--;
    return at == 0 || text.bytes[at - 1] == '\n';
}

typedef struct {
    af_text text;
    af_tally *before;
} counting;

static af_status count_chunk(void *data, int64_t chunk, int worker)
{
    (void)worker;
    const counting *job = data;
    af_text text = job->text;
    int64_t first = af_chunk_start(text, chunk), end = af_chunk_start(text, chunk + 1);
    af_tally tally = {0};
    /* In blanks + newlines, a newline's carry runs through the blanks after it to the next word. */
    uint64_t carry = opens_line(text, first, end), sum;
    for (int64_t at = first; at < end; at += 64) {
        block b = block_at(text, at);
        bool overflows = __builtin_add_overflow(b.blanks, b.newlines, &sum);
        carry = overflows | __builtin_add_overflow(sum, carry, &sum);
        tally.words += __builtin_popcountll(b.starts);
        tally.lines += __builtin_popcountll(sum & ~b.blanks);
    }
    job->before[chunk + 1] = tally;
    return AF_OK;
}

af_status af_count_words(af_run *run, af_text text, af_tally *before)
{
    int64_t chunks = af_chunk_count(text);
    af_status status = af_parallel_for(run, chunks, count_chunk, &(counting){text, before});
    before[0] = (af_tally){0};
    for (int64_t chunk = 0; status == AF_OK && chunk < chunks; chunk++) {
        before[chunk + 1].words += before[chunk].words;
        before[chunk + 1].lines += before[chunk].lines;
    }
    return status;
}

int64_t af_chunk_words(af_text text, int64_t chunk, int64_t *starts)
{
    int64_t count = 0, end = af_chunk_start(text, chunk + 1);
    for (int64_t at = af_chunk_start(text, chunk); at < end; at += 64)
        for (uint64_t bits = block_at(text, at).starts; bits; bits &= bits - 1)
            starts[count++] = at + __builtin_ctzll(bits);
    return count;
}

typedef struct {
    af_text text;
    const af_tally *before;
    int64_t *starts;
} listing;

static af_status list_chunk(void *data, int64_t chunk, int worker)
{
    (void)worker;
    const listing *job = data;
    af_chunk_words(job->text, chunk, job->starts + job->before[chunk].words);
    return AF_OK;
}

af_status af_word_starts(af_run *run, af_text text, const af_tally *before, int64_t *starts)
{
    return af_parallel_for(run, af_chunk_count(text), list_chunk, &(listing){text, before, starts});
}

void af_blank_out(af_text text, uint8_t one, uint8_t other, uint8_t *copy)
{
    for (int64_t at = 0; at < text.length; at++)
        copy[at] = text.bytes[at] == one || text.bytes[at] == other ? ' ' : text.bytes[at];
}
