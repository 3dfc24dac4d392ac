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

#endif
