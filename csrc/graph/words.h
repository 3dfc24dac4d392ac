/* Text as lines of words, with equal words numbered alike. Any bytes are safe to scan. */
#ifndef AF_WORDS_H
#define AF_WORDS_H

#include "runtime/run.h"

static inline bool af_is_blank(uint8_t byte) { return byte <= ' '; }

/* Blank lines are left out. The caller allocates the arrays, by the sizes from af_count_words. */
typedef struct {
    int64_t word_count, line_count;
    int32_t *symbols;     /* of each word: the distinct words are numbered as they first appear */
    int64_t *line_starts; /* into `symbols`; line_count + 1 */
    int64_t *last_words;  /* where in the text each line's last word starts */
    int32_t symbol_count;
    int64_t *spellings; /* where in the text each symbol first starts; room for word_count */
} af_words;

void af_count_words(const uint8_t *text, int64_t length, af_words *words);

/* With `skip_last`, each line's last word gets the symbol -1: it is a value, not a name. */
af_status af_scan_words(af_run *run, const uint8_t *text, int64_t length, bool skip_last,
                        af_words *words);

/* The whole number that the word at `start` spells in up to 18 digits, or -1. */
int64_t af_whole_number(const uint8_t *text, int64_t length, int64_t start);

/* Find the lines of a GAL file that start a site: each has two words, and unless the second is
 * zero, a line of that many words follows. Return the first line that does not fit, or line_count.
 * `numbers` holds each symbol's whole number; `is_start` starts zeroed. */
int64_t af_mark_gal_sites(const int32_t *symbols, const int64_t *line_starts, int64_t line_count,
                          const int64_t *numbers, uint8_t *is_start);

#endif
