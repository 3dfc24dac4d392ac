/* Symbols go by first appearance, so one thread must give them out. The text is therefore taken in
 * rounds of some chunks: while that thread numbers the words of one round, the rest read the next.
 */
#include "words/symbols.h"

#include "runtime/memory.h"
#include "runtime/random.h"
#include "runtime/ranges.h"

enum { FIRST_SLOTS = 64, WORDS_PER_BATCH = 256, CHUNKS_PER_ROUND = 32 };

/* Small numbers, the usual ids, index an array. Other words go to a hash table. */
typedef enum { NUMBERED, HASHED, SKIPPED } word_kind;

typedef struct {
    int64_t start;
    uint32_t key; /* its number or its hash */
    uint8_t kind;
    bool is_last;
} word;

typedef struct {
    word *words;
    int64_t count;
} word_list;

typedef struct {
    uint32_t hash;
    int32_t entry; /* a symbol plus one; zero where free */
} slot;

typedef struct {
    af_run *run;
    af_text text;
    bool skip_last;
    af_words *words;
    int64_t number_limit, most_words; /* of a chunk */
    int64_t *starts;                  /* most_words for each worker */
    int64_t first_chunk;              /* of the round that is being read */
    word_list lists[2 * CHUNKS_PER_ROUND];

    /* Only the numbering touches these. */
    af_tally done;
    int32_t *by_number; /* number_limit entries, like those of slots */
    slot *slots;
    int64_t slot_count, hashed;
} scanner;

static word_list *list_of(scanner *s, int64_t chunk)
{
    return &s->lists[chunk % (2 * CHUNKS_PER_ROUND)];
}

/* Reading. */

static uint32_t hash_of(af_text text, int64_t start, int64_t end)
{
    uint64_t hash = 0;
    for (int64_t at = start; at < end; at += 8) {
        uint64_t eight = af_half_of(af_bytes_at(text, at), 0);
        eight &= end - at < 8 ? (UINT64_C(1) << 8 * (end - at)) - 1 : UINT64_MAX;
        hash = af_mix_bits(hash ^ eight);
    }
    return (uint32_t)hash;
}

static inline word read_word(af_text text, int64_t start, bool skip_last, uint64_t number_limit)
{
    int64_t end = af_word_end(text, start), after = end;
    while (af_byte_at(text, after) != '\n' && af_is_blank(text.bytes[after]))
        after++;
    bool is_last = af_byte_at(text, after) == '\n';
    if (is_last && skip_last)
        return (word){start, 0, SKIPPED, is_last};
    uint64_t number = 0;
    if (af_read_digits(text, start, &number) == end && number < number_limit &&
        (text.bytes[start] != '0' || end - start == 1))
        return (word){start, (uint32_t)number, NUMBERED, is_last};
    return (word){start, hash_of(text, start, end), HASHED, is_last};
}

static void read_chunk(scanner *s, int64_t chunk, int worker)
{
    af_text text = s->text;
    word_list *list = list_of(s, chunk);
    int64_t *starts = s->starts + worker * s->most_words;
    int64_t count = af_chunk_words(text, chunk, starts);
    word *words = list->words;
    bool skip_last = s->skip_last;
    uint64_t number_limit = (uint64_t)s->number_limit;
    for (int64_t i = 0; i < count; i++)
        words[i] = read_word(text, starts[i], skip_last, number_limit);
    list->count = count;
}

/* Numbering. */

/* Keep the table at most half full through one more batch. */
static af_status make_room(scanner *s)
{
    int64_t count = s->slot_count ? s->slot_count : FIRST_SLOTS;
    while (count < 2 * (s->hashed + WORDS_PER_BATCH))
        count *= 2;
    if (count == s->slot_count)
        return AF_OK;
    slot *slots = af_alloc_zeroed(s->run, count, sizeof *slots);
    if (!slots)
        return AF_NO_MEMORY;
    for (int64_t i = 0; i < s->slot_count; i++) {
        slot old = s->slots[i];
        int64_t place = old.hash & (count - 1);
        while (old.entry && slots[place].entry)
            place = (place + 1) & (count - 1);
        if (old.entry)
            slots[place] = old;
    }
    af_free(s->slots);
    s->slots = slots;
    s->slot_count = count;
    return AF_OK;
}

/* Where the word's symbol is kept, or is to be. */
static int32_t *hashed_entry(scanner *s, word w)
{
    for (int64_t place = w.key;; place++) {
        slot *found = &s->slots[place & (s->slot_count - 1)];
        if (!found->entry) {
            found->hash = w.key;
            s->hashed++;
            return &found->entry;
        }
        if (found->hash == w.key &&
            af_same_word(s->text, s->words->spellings[found->entry - 1], w.start))
            return &found->entry;
    }
}

/* A hashed word is found through its slot, its symbol's spelling, and the text there. Each of the
 * three is fetched for the whole batch at once, so that the waits for memory overlap. */
static inline __attribute__((always_inline)) void fetch_batch(const scanner *s, const word *batch,
                                                              int64_t count)
{
    const slot *slots[WORDS_PER_BATCH];
    int hashed = 0;
    for (const word *w = batch; w < batch + count; w++) {
        if (w->kind == HASHED)
            __builtin_prefetch(slots[hashed++] = &s->slots[w->key & (s->slot_count - 1)]);
        else
            __builtin_prefetch(&s->by_number[w->key]);
    }
    for (int i = 0; i < hashed; i++)
        __builtin_prefetch(&s->words->spellings[slots[i]->entry]);
    for (int i = 0; i < hashed; i++)
        if (slots[i]->entry)
            __builtin_prefetch(s->text.bytes + s->words->spellings[slots[i]->entry - 1]);
}

static af_status number_batch(scanner *s, const word *batch, int64_t count)
{
    if (s->words->symbol_count > INT32_MAX - count)
        return AF_TOO_LARGE;
    if (make_room(s) != AF_OK)
        return AF_NO_MEMORY;
    fetch_batch(s, batch, count);
    af_words words = *s->words;
    af_tally done = s->done;
    for (const word *w = batch; w < batch + count; w++) {
        int32_t symbol = -1;
        if (w->kind != SKIPPED) {
            int32_t *entry = w->kind == NUMBERED ? &s->by_number[w->key] : hashed_entry(s, *w);
            if ((symbol = *entry - 1) < 0) {
                words.spellings[symbol = words.symbol_count++] = w->start;
                *entry = symbol + 1;
            }
        }
        words.symbols[done.words++] = symbol;
        /* Each word stands as its line's last, until another follows. */
        words.last_words[done.lines] = w->start;
        words.line_starts[done.lines + 1] = done.words;
        done.lines += w->is_last;
    }
    s->words->symbol_count = words.symbol_count;
    s->done = done;
    return AF_OK;
}

static af_status number_round(scanner *s, int64_t first_chunk)
{
    af_status status = AF_OK;
    for (int64_t chunk = first_chunk; chunk < first_chunk + CHUNKS_PER_ROUND; chunk++) {
        word_list list = chunk < af_chunk_count(s->text) ? *list_of(s, chunk) : (word_list){0};
        for (int64_t i = 0; status == AF_OK && i < list.count; i += WORDS_PER_BATCH) {
            int64_t left = list.count - i;
            status =
                number_batch(s, list.words + i, left < WORDS_PER_BATCH ? left : WORDS_PER_BATCH);
        }
    }
    return status;
}

/* The first task numbers the round before, and each other reads a chunk. */
static af_status work_on_round(void *data, int64_t task, int worker)
{
    scanner *s = data;
    if (task == 0)
        return s->first_chunk ? number_round(s, s->first_chunk - CHUNKS_PER_ROUND) : AF_OK;
    read_chunk(s, s->first_chunk + task - 1, worker);
    return AF_OK;
}

af_status af_scan_words(af_run *run, af_text text, bool skip_last, af_words *words)
{
    scanner s = {.run = run, .text = text, .skip_last = skip_last, .words = words};
    s.number_limit = words->total.words < INT32_MAX ? words->total.words : INT32_MAX;
    s.most_words = af_chunk_start(text, 1) / 2 + 1;
    int64_t chunks = af_chunk_count(text);
    int64_t lists = chunks < 2 * CHUNKS_PER_ROUND ? chunks : 2 * CHUNKS_PER_ROUND;
    word *room = af_alloc(run, lists * s.most_words, sizeof *room);
    s.starts = af_alloc(run, run->workers * s.most_words, sizeof *s.starts);
    s.by_number = af_alloc_zeroed(run, s.number_limit, sizeof *s.by_number);
    af_status status = room && s.starts && s.by_number ? AF_OK : AF_NO_MEMORY;
    for (int64_t i = 0; status == AF_OK && i < lists; i++)
        s.lists[i].words = room + i * s.most_words;

    words->line_starts[0] = words->symbol_count = 0;
    for (; status == AF_OK && s.first_chunk < chunks + CHUNKS_PER_ROUND;
         s.first_chunk += CHUNKS_PER_ROUND) {
        int64_t left = s.first_chunk < chunks ? chunks - s.first_chunk : 0;
        int64_t to_read = left < CHUNKS_PER_ROUND ? left : CHUNKS_PER_ROUND;
        status = af_parallel_for(run, 1 + to_read, work_on_round, &s);
    }
    af_free(room);
    af_free(s.starts);
    af_free(s.by_number);
    af_free(s.slots);
    return status;
}

/* Links. */

enum { LINES_PER_TASK = 1 << 16, AHEAD = 32 };

typedef struct {
    const int32_t *symbols, *positions;
    int64_t width;
    int32_t *rows, *columns;
} link_table;

static af_status place_links(void *data, int64_t first, int64_t end, int worker)
{
    (void)worker;
    const link_table t = *(const link_table *)data;
    for (int64_t line = first; line < end; line++) {
        const int32_t *ends = t.symbols + line * t.width;
        if (line + AHEAD < end)
            __builtin_prefetch(t.positions + ends[AHEAD * t.width + 1]);
        t.rows[line] = t.positions[ends[0]];
        t.columns[line] = t.positions[ends[1]];
    }
    return AF_OK;
}

af_status af_link_ends(af_run *run, const int32_t *symbols, int64_t lines, int width,
                       const int32_t *positions, int32_t *rows, int32_t *columns)
{
    link_table table = {symbols, positions, width, rows, columns};
    return af_for_ranges(run, lines, LINES_PER_TASK, place_links, &table);
}
