/* Where the words of a text are. A word belongs to the chunk in which it starts. */
#ifndef AF_WORDS_H
#define AF_WORDS_H

#include "words/text.h"

/* Blank lines do not count. */
typedef struct {
    int64_t words, lines;
} af_tally;

/* before[c] receives what starts before chunk c. One more entry, the last, has the totals. */
af_status af_count_words(af_run *run, af_text text, af_tally *before);

/* Write where each word of a chunk starts, and return how many there are. */
int64_t af_chunk_words(af_text text, int64_t chunk, int64_t *starts);

/* The same for all the chunks. */
af_status af_word_starts(af_run *run, af_text text, const af_tally *before, int64_t *starts);

/* Copy the text, with a space for each of two bytes. */
void af_blank_out(af_text text, uint8_t one, uint8_t other, uint8_t *copy);

#endif
