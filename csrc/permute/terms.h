/* Long sums: plain within a block of terms, and compensated (Kahan 1965) across blocks. */
#ifndef AF_TERMS_H
#define AF_TERMS_H

#include "permute/lanes.h"

typedef struct {
    af_lanes sum, excess;
} af_running_sum;

/* sum - excess is the total so far: `excess` is what rounding has added to `sum`. */
static inline __attribute__((always_inline)) void af_accumulate(af_running_sum *running,
                                                                af_lanes term)
{
    af_lanes corrected = term - running->excess, sum = running->sum + corrected;
    running->excess = (sum - running->sum) - corrected;
    running->sum = sum;
}

/* The term of a link from a site with the value `own` to one with `other`, before its weight. */
static inline __attribute__((always_inline)) af_lanes af_term(af_form form, af_lanes own,
                                                              af_lanes other)
{
    if (form == AF_DIFFERENCE)
        return (own - other) * (own - other);
    if (form == AF_PRODUCT)
        return own * other;
    return other;
}

/* An end's lanes lie `step` doubles into `lanes` for each unit of its number. */
static inline __attribute__((always_inline)) af_lanes
af_pair_term(af_form form, const uint32_t *ends, int64_t step, const af_lanes *lanes)
{
    const double *values = (const double *)lanes;
    return af_term(form, *(const af_lanes *)(values + step * ends[0]),
                   *(const af_lanes *)(values + step * ends[1]));
}

/* sum(weight * term), in four parts so that no addition waits for the one before. */
static inline __attribute__((always_inline)) af_lanes
af_block_sum(af_form form, const uint32_t *ends, int64_t step, const double *weights, int64_t count,
             const af_lanes *lanes)
{
    af_lanes part[4] = {0};
    int64_t pair = 0;
    for (; pair + 8 <= count; pair += 8) {
        af_fetch_later(ends + 2 * pair);
        af_fetch_later(weights + pair);
#pragma GCC unroll 8
        for (int k = 0; k < 8; k++)
            part[k % 4] +=
                af_pair_term(form, ends + 2 * (pair + k), step, lanes) * weights[pair + k];
    }
    for (; pair < count; pair++)
        part[0] += af_pair_term(form, ends + 2 * pair, step, lanes) * weights[pair];
    return (part[0] + part[1]) + (part[2] + part[3]);
}

#endif
