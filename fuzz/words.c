/* The tokeniser of text files, against a reading of one byte at a time. */
#include <math.h>

#include "target.h"
#include "words/csv.h"
#include "words/numbers.h"
#include "words/records.h"
#include "words/symbols.h"

/* The smallest chunks, so that a short input has many, and more than one round of them. */
static af_text text_of(const uint8_t *bytes, int64_t length)
{
    return (af_text){bytes, length, 64};
}

/* Return the totals, and where each word starts. */
static af_tally find_words(af_run *run, af_text text, int64_t **starts)
{
    af_tally *before = malloc((size_t)(af_chunk_count(text) + 1) * sizeof *before);
    REQUIRE(!af_count_words(run, text, before));
    af_tally total = before[af_chunk_count(text)];
    *starts = malloc((size_t)(total.words + 1) * sizeof **starts);
    REQUIRE(!af_word_starts(run, text, before, *starts));
    free(before);
    return total;
}

static int64_t size_at(const uint8_t *text, int64_t length, int64_t start)
{
    int64_t end = start;
    while (end < length && text[end] > ' ')
        end++;
    return end - start;
}

static int64_t number_at(const uint8_t *text, int64_t length, int64_t start)
{
    const uint8_t *word = text + start;
    int64_t size = size_at(text, length, start);
    char digits[19] = {0};
    if (size > 18)
        return -1;
    memcpy(digits, word, (size_t)size);
    return (int64_t)strspn(digits, "0123456789") == size ? strtoll(digits, NULL, 10) : -1;
}

static bool ends_line(const uint8_t *text, int64_t length, int64_t at)
{
    while (at < length && text[at] <= ' ' && text[at] != '\n')
        at++;
    return at == length || text[at] == '\n';
}

static void check_words(const uint8_t *text, int64_t length, bool skip_last, const af_words *words)
{
    int64_t word = 0, line = 0;
    int32_t known = 0;
    for (int64_t at = 0, size; at < length; at += size + 1) {
        if (!(size = size_at(text, length, at)))
            continue;
        REQUIRE(word < words->total.words);
        int32_t symbol = 0, found = words->symbols[word++];
        if (ends_line(text, length, at + size)) {
            REQUIRE(words->last_words[line] == at && words->line_starts[++line] == word);
            if (skip_last) {
                REQUIRE(found == -1);
                continue;
            }
        }
        while (symbol < known && (size_at(text, length, words->spellings[symbol]) != size ||
                                  memcmp(text + words->spellings[symbol], text + at, (size_t)size)))
            symbol++;
        REQUIRE(found == symbol);
        if (symbol == known)
            REQUIRE(words->spellings[known++] == at);
    }
    REQUIRE(word == words->total.words && line == words->total.lines);
    REQUIRE(known == words->symbol_count);
}

static void check_gal_sites(const uint8_t *text, int64_t length, const af_words *words)
{
    int64_t *numbers = malloc((size_t)words->symbol_count * sizeof *numbers);
    uint8_t *is_start = calloc((size_t)words->total.lines, 1);
    for (int32_t symbol = 0; symbol < words->symbol_count; symbol++)
        numbers[symbol] = number_at(text, length, words->spellings[symbol]);
    int64_t stop = af_mark_gal_sites(words->symbols, words->line_starts, words->total.lines,
                                     numbers, is_start);
    int64_t owed = 0;
    for (int64_t line = 0; line < stop; line++) {
        REQUIRE(is_start[line] == (owed == 0));
        REQUIRE(words->line_starts[line + 1] - words->line_starts[line] == (owed ? owed : 2));
        owed = owed ? 0 : number_at(text, length, words->last_words[line]);
    }
    REQUIRE(owed == 0);
    free(numbers);
    free(is_start);
}

static void check_numbers(af_run *run, const uint8_t *text, int64_t length, int64_t *starts,
                          int64_t count)
{
    double *values = malloc((size_t)count * sizeof *values);
    int64_t *numbers = malloc((size_t)count * sizeof *numbers);
    char *copy = calloc((size_t)length + 1, 1), *end;
    memcpy(copy, text, (size_t)length);
    REQUIRE(!af_short_decimals(run, text_of(text, length), starts, count, '.', values));
    REQUIRE(!af_whole_numbers(run, text_of(text, length), starts, count, numbers));
    for (int64_t i = 0, at = 0; i < count; at += size_at(text, length, at), i++) {
        while (text[at] <= ' ')
            at++;
        REQUIRE(starts[i] == at && numbers[i] == number_at(text, length, at));
        if (!isnan(values[i])) {
            REQUIRE(values[i] == strtod(copy + at, &end));
            REQUIRE(end == copy + at + size_at(text, length, at));
        }
    }
    int64_t records = af_record_starts(numbers, count, count, 1, 0, starts);
    REQUIRE(starts[records] <= count);
    for (int64_t i = 0; i < records; i++)
        REQUIRE(starts[i + 1] - starts[i] == 2 + numbers[starts[i] + 1]);

    int bits = 64 - __builtin_clzll((uint64_t)count | 1);
    uint32_t *slots = calloc((size_t)1 << bits, sizeof *slots);
    af_find_numbers(numbers, count, numbers, count, slots, bits, starts);
    for (int64_t i = 0; i < count; i++) {
        int64_t first = 0;
        while (numbers[first] != numbers[i])
            first++;
        REQUIRE(starts[i] == first);
    }
    free(slots);
    free(copy);
    free(numbers);
    free(values);
}

/* Leave out the spaces at the start of each line. */
static int64_t unpadded(uint8_t *text, int64_t length)
{
    int64_t kept = 0;
    for (int64_t at = 0; at < length; at++)
        if (text[at] != ' ' || (kept > 0 && text[kept - 1] != '\n'))
            text[kept++] = text[at];
    return kept;
}

/* What is not refused has two words on each line that has any, and the same in chunks. */
static void check_csv(af_run *run, af_text text, uint8_t separator)
{
    af_csv_layout layout = {separator, 2, (int64_t[]){1, 0}, 9};
    uint8_t *out = malloc((size_t)af_csv_room(text.length));
    uint8_t *padded = malloc((size_t)text.length + 1);
    int64_t size = af_csv_words(text, layout, out), *starts;
    bool done = false;
    REQUIRE(size >= -text.length && !af_csv_chunks(run, text, layout, padded, &done));
    if (done)
        REQUIRE(unpadded(padded, text.length + 1) == size && !memcmp(padded, out, (size_t)size));
    if (size >= 0) {
        af_tally total = find_words(run, text_of(out, size), &starts);
        REQUIRE(total.words == 2 * total.lines);
        free(starts);
    }
    free(out);
    free(padded);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    input in = {data, data + size};
    int options = take(&in);
    af_ledger ledger;
    af_run run = start_run(&ledger, 0);
    int64_t length = in.end - in.next, *starts;
    af_text text = text_of(in.next, length);
    af_words words = {.total = find_words(&run, text, &starts)};
    check_numbers(&run, in.next, length, starts, words.total.words);
    free(starts);
    check_csv(&run, text, options & 1 ? ',' : ' ');
    words.symbols = malloc((size_t)words.total.words * sizeof *words.symbols);
    words.spellings = malloc((size_t)words.total.words * sizeof *words.spellings);
    words.line_starts = malloc((size_t)(words.total.lines + 1) * sizeof *words.line_starts);
    words.last_words = malloc((size_t)words.total.lines * sizeof *words.last_words);
    run = start_run(&ledger, options);
    bool skip_last = options & 1, may_fail = ledger.failure_countdown > 0;
    af_status status = af_scan_words(&run, text, skip_last, &words);
    REQUIRE(ledger.live_blocks == 0 && (!status || may_fail));
    if (!status)
        check_words(in.next, length, skip_last, &words);
    if (!status && !skip_last)
        check_gal_sites(in.next, length, &words);
    free(words.symbols);
    free(words.spellings);
    free(words.line_starts);
    free(words.last_words);
    return 0;
}
