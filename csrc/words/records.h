/* Records of sites and their neighbours, and the search for their ids. */
#ifndef AF_RECORDS_H
#define AF_RECORDS_H

#include <stdint.h>

/* The first place of each wanted number in `among`, or -1. `slots` is zeroed, and has 2^bits
 * entries, which is at least 2 and more than `among_count`. */
void af_find_numbers(const int64_t *wanted, int64_t count, const int64_t *among,
                     int64_t among_count, uint32_t *slots, int bits, int64_t *places);

/* Follow up to `count` records: an id, a number k, and unless k is zero, k * per_link + per_site
 * more entries. Return how many are whole; `starts` gets one entry more than that. */
int64_t af_record_starts(const int64_t *entries, int64_t length, int64_t count, int per_link,
                         int per_site, int64_t *starts);

/* Find the lines of a GAL file that start a site: each has two words, and unless the second is
 * zero, a line of that many words follows. Return the first line that does not fit, or line_count.
 * `numbers` holds each symbol's whole number; `is_start` starts zeroed. */
int64_t af_mark_gal_sites(const int32_t *symbols, const int64_t *line_starts, int64_t line_count,
                          const int64_t *numbers, uint8_t *is_start);

#endif
