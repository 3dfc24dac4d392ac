/* Shuffles of n values, from our own streams or from replayed draws. */
#ifndef AF_SHUFFLE_H
#define AF_SHUFFLE_H

#include <stdint.h>

#include "runtime/isa.h"

/* Copy `values` in a uniformly random order, which only the stream (key, counter) decides. */
AF_DECLARE_VARIANTS(void, af_shuffle,
                    (uint64_t key, uint64_t counter, int32_t n, const double *values,
                     double *shuffled));

/* Copy `values`, then from the last down swap item i with item partners[i]. */
AF_DECLARE_VARIANTS(void, af_swap_partners,
                    (const int32_t *partners, int32_t n, const double *values, double *shuffled));

#endif
