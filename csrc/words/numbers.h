/* The numbers that words spell. */
#ifndef AF_NUMBERS_H
#define AF_NUMBERS_H

#include "words/text.h"

enum { AF_MOST_DIGITS = 18 };

/* The whole number that the word at each start spells in up to AF_MOST_DIGITS digits, or -1. */
af_status af_whole_numbers(af_run *run, af_text text, const int64_t *starts, int64_t count,
                           int64_t *numbers);

/* The nearest double to each decimal number that is m / 10^k, for a whole m below 2^64 - 1 and k
 * from 0 to 27, as it is written. Any other word gets NaN, and is left to a general parser. */
af_status af_short_decimals(af_run *run, af_text text, const int64_t *starts, int64_t count,
                            uint8_t decimal_mark, double *numbers);

#endif
