/* Text as lines of words, with equal words numbered alike. */
#ifndef AF_SYMBOLS_H
#define AF_SYMBOLS_H

#include "words/words.h"

/* Blank lines are left out. The caller allocates the arrays, by the totals from af_count_words. */
typedef struct {
    af_tally total;
    int32_t *symbols;     /* of each word: the distinct words are numbered as they first appear */
    int64_t *line_starts; /* into `symbols`; one more than the lines */
    int64_t *last_words;  /* where in the text each line's last word starts */
    int32_t symbol_count;
    int64_t *spellings; /* where in the text each symbol first starts; room for every word */
} af_words;

/* With `skip_last`, each line's last word gets the symbol -1: it is a value, not a name. */
af_status af_scan_words(af_run *run, af_text text, bool skip_last, af_words *words);

/* For lines of `width` symbols, write the positions of each line's first and second. */
af_status af_link_ends(af_run *run, const int32_t *symbols, int64_t lines, int width,
                       const int32_t *positions, int32_t *rows, int32_t *columns);

#endif
