#include "graph/words.h"

#include <string.h>

#include "runtime/memory.h"

enum { MOST_DIGITS = 18, FIRST_SLOTS = 64, WORDS_PER_BATCH = 256 };

void af_count_words(const uint8_t *text, int64_t length, af_words *words)
{
    words->word_count = words->line_count = 0;
    for (const uint8_t *line = text, *end; line < text + length;
         line = end + (end < text + length)) {
        end = memchr(line, '\n', (size_t)(text + length - line));
        end = end ? end : text + length;
        int64_t count = !af_is_blank(line[0]);
        for (const uint8_t *byte = line + 1; byte < end; byte++)
            count += af_is_blank(byte[-1]) & !af_is_blank(byte[0]);
        words->word_count += count;
        words->line_count += count > 0;
    }
}

int64_t af_whole_number(const uint8_t *text, int64_t length, int64_t start)
{
    int64_t number = 0;
    for (int64_t at = start; at < length && !af_is_blank(text[at]); at++) {
        if (text[at] < '0' || text[at] > '9' || at - start == MOST_DIGITS)
            return -1;
        number = 10 * number + (text[at] - '0');
    }
    return number;
}

typedef struct {
    uint32_t hash;
    int32_t entry; /* a symbol plus one; zero where free */
} slot;

/* Small numbers, the usual ids, index an array. Other words go to a hash table. */
typedef struct {
    af_run *run;
    const uint8_t *text;
    int64_t length;
    af_words *words;
    int32_t *by_number; /* word_count entries */
    slot *slots;
    int64_t slot_count, hashed;
} dictionary;

static uint32_t hash_of(const uint8_t *word, int64_t size)
{
    uint64_t hash = 0;
    for (int64_t i = 0; i < size; i++)
        hash = (hash ^ hash >> 32 ^ word[i]) * 0x9E3779B97F4A7C15u;
    return (uint32_t)(hash >> 32);
}

static af_status grow(dictionary *d)
{
    int64_t count = d->slot_count ? 2 * d->slot_count : FIRST_SLOTS;
    slot *slots = af_alloc_zeroed(d->run, count, sizeof *slots);
    if (!slots)
        return AF_NO_MEMORY;
    for (const slot *old = d->slots; d->slots && old < d->slots + d->slot_count; old++) {
        int64_t place = old->hash & (count - 1);
        while (old->entry && slots[place].entry)
            place = (place + 1) & (count - 1);
        if (old->entry)
            slots[place] = *old;
    }
    af_free(d->slots);
    d->slots = slots;
    d->slot_count = count;
    return AF_OK;
}

typedef struct {
    int64_t start, size;
    int64_t number; /* its place in by_number, or -1 */
    bool is_last;
} word_span;

/* Read the word at `*at`, and move on to the next one. */
static word_span next_word(const dictionary *d, int64_t *at)
{
    const uint8_t *text = d->text;
    int64_t start = *at, end = start;
    uint64_t number = 0;
    bool is_digits = true;
    for (; end < d->length && !af_is_blank(text[end]); end++) {
        uint8_t digit = (uint8_t)(text[end] - '0');
        is_digits &= digit <= 9;
        number = 10 * number + digit;
    }
    word_span word = {start, end - start, -1, false};
    bool is_plain = is_digits && word.size <= MOST_DIGITS && (text[start] != '0' || word.size == 1);
    if (is_plain && number < (uint64_t)d->words->word_count) {
        word.number = (int64_t)number;
        __builtin_prefetch(&d->by_number[number]);
    }
    for (; end < d->length && af_is_blank(text[end]); end++)
        word.is_last |= text[end] == '\n';
    word.is_last |= end == d->length;
    *at = end;
    return word;
}

/* Where the word's symbol is kept, or is to be. The table has a free slot. */
static int32_t *hashed_entry(dictionary *d, const uint8_t *word, int64_t size)
{
    uint32_t hash = hash_of(word, size);
    for (int64_t place = hash;; place++) {
        slot *s = &d->slots[place & (d->slot_count - 1)];
        if (!s->entry) {
            s->hash = hash;
            d->hashed++;
            return &s->entry;
        }
        if (s->hash == hash) {
            /* It starts before this word, so that reading one byte more stays inside the text. */
            const uint8_t *known = d->text + d->words->spellings[s->entry - 1];
            if (memcmp(known, word, (size_t)size) == 0 && af_is_blank(known[size]))
                return &s->entry;
        }
    }
}

static af_status find_symbol(dictionary *d, word_span word, int32_t *symbol)
{
    af_words *words = d->words;
    if (2 * d->hashed >= d->slot_count && grow(d))
        return AF_NO_MEMORY;
    int32_t *entry = word.number >= 0 ? &d->by_number[word.number]
                                      : hashed_entry(d, d->text + word.start, word.size);
    if (!*entry) {
        if (words->symbol_count == INT32_MAX)
            return AF_TOO_LARGE;
        words->spellings[words->symbol_count] = word.start;
        *entry = ++words->symbol_count;
    }
    *symbol = *entry - 1;
    return AF_OK;
}

/* Words are read in batches, so that their entries reach the cache before they are needed. */
static af_status scan(dictionary *d, bool skip_last)
{
    af_words *words = d->words;
    int64_t at = 0, line = 0, done = 0;
    words->line_starts[0] = words->symbol_count = 0;
    while (at < d->length && af_is_blank(d->text[at]))
        at++;
    af_status status = AF_OK;
    while (!status && at < d->length) {
        if (af_interrupted(d->run, 0))
            return AF_INTERRUPTED;
        word_span batch[WORDS_PER_BATCH];
        int count = 0;
        while (count < WORDS_PER_BATCH && at < d->length)
            batch[count++] = next_word(d, &at);
        for (int i = 0; !status && i < count; i++, done++) {
            if (batch[i].is_last) {
                words->last_words[line++] = batch[i].start;
                words->line_starts[line] = done + 1;
            }
            words->symbols[done] = -1;
            if (!batch[i].is_last || !skip_last)
                status = find_symbol(d, batch[i], &words->symbols[done]);
        }
    }
    return status;
}

af_status af_scan_words(af_run *run, const uint8_t *text, int64_t length, bool skip_last,
                        af_words *words)
{
    dictionary d = {.run = run, .text = text, .length = length, .words = words};
    d.by_number = af_alloc_zeroed(run, words->word_count, sizeof *d.by_number);
    af_status status = d.by_number ? scan(&d, skip_last) : AF_NO_MEMORY;
    af_free(d.by_number);
    af_free(d.slots);
    return status;
}

int64_t af_mark_gal_sites(const int32_t *symbols, const int64_t *line_starts, int64_t line_count,
                          const int64_t *numbers, uint8_t *is_start)
{
    for (int64_t line = 0; line < line_count; line++) {
        if (line_starts[line + 1] - line_starts[line] != 2)
            return line;
        int64_t count = numbers[symbols[line_starts[line] + 1]];
        is_start[line] = true;
        if (count == 0)
            continue;
        if (line + 1 == line_count || line_starts[line + 2] - line_starts[line + 1] != count)
            return line;
        line++;
    }
    return line_count;
}
