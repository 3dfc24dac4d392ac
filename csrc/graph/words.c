#include "graph/words.h"

#include <string.h>

#include "runtime/memory.h"

enum { MOST_DIGITS = 18, FIRST_SLOTS = 64, WORDS_PER_POLL = 1 << 16 };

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

/* Where the word's symbol is kept, or is to be. The table has a free slot. */
static int32_t *entry_of(dictionary *d, int64_t start, int64_t size)
{
    const uint8_t *word = d->text + start;
    int64_t number = word[0] == '0' && size > 1 ? -1 : af_whole_number(d->text, d->length, start);
    if (number >= 0 && number < d->words->word_count)
        return &d->by_number[number];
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

static af_status scan(dictionary *d, bool skip_last)
{
    const uint8_t *text = d->text;
    af_words *words = d->words;
    int64_t at = 0, line = 0;
    words->line_starts[0] = words->symbol_count = 0;
    while (at < d->length && af_is_blank(text[at]))
        at++;
    for (int64_t word = 0; word < words->word_count; word++) {
        if (word % WORDS_PER_POLL == 0 && af_interrupted(d->run, 0))
            return AF_INTERRUPTED;
        if (2 * d->hashed >= d->slot_count && grow(d))
            return AF_NO_MEMORY;
        int64_t start = at;
        while (at < d->length && !af_is_blank(text[at]))
            at++;
        int64_t size = at - start;
        bool is_last = word == words->word_count - 1;
        for (; at < d->length && af_is_blank(text[at]); at++)
            is_last |= text[at] == '\n';
        if (is_last) {
            words->last_words[line++] = start;
            words->line_starts[line] = word + 1;
        }
        words->symbols[word] = -1;
        if (is_last && skip_last)
            continue;
        int32_t *entry = entry_of(d, start, size);
        if (!*entry) {
            if (words->symbol_count == INT32_MAX)
                return AF_TOO_LARGE;
            words->spellings[words->symbol_count] = start;
            *entry = ++words->symbol_count;
        }
        words->symbols[word] = *entry - 1;
    }
    return AF_OK;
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
