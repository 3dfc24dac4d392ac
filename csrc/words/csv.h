/* Some columns of CSV, as lines of words with the same line numbers. A blank in a field becomes a
 * no-break space. */
#ifndef AF_CSV_H
#define AF_CSV_H

#include "words/text.h"

typedef struct {
    uint8_t separator;
    int count;              /* up to 3 */
    const int64_t *columns; /* distinct */
    int64_t width;          /* no field after so many may hold anything */
} af_csv_layout;

static inline int64_t af_csv_room(int64_t length) { return 3 * length + 32; }

/* `out` has af_csv_room. Return the size of the copy; or -1 - its start, for a row that lacks a
 * column or an end quote, or is too wide. */
int64_t af_csv_words(af_text text, af_csv_layout layout, uint8_t *out);

/* The same words on threads, in exactly length + 1 bytes: each chunk's rows stay where they were,
 * with spaces after them. It is not `done` if that leaves too little room, if a quoted newline
 * lies between two chunks, or if a row is faulty. */
af_status af_csv_chunks(af_run *run, af_text text, af_csv_layout layout, uint8_t *out, bool *done);

#endif
