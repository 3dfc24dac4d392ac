/* The inner loops of global statistics. The lanes of a vector hold variables or permutations.
 *
 * Lanes never mix, so a number does not depend on its lane or on what the others hold. */
#ifndef AF_LANES_H
#define AF_LANES_H

#include "permute/pairs.h"
#include "runtime/isa.h"

enum { AF_LANES = 4 };
typedef double af_lanes __attribute__((vector_size(AF_LANES * sizeof(double)), may_alias));

static inline int64_t af_groups_of_lanes(int64_t count)
{
    return (count + AF_LANES - 1) / AF_LANES;
}

static inline int af_lanes_in_use(int64_t first, int64_t count)
{
    return count - first < AF_LANES ? (int)(count - first) : AF_LANES;
}

/* Put the first `used` of (AF_LANES, n) rows side by side: item i goes to slots[i], or with no
 * slots to i. Spare lanes repeat the first row. */
AF_DECLARE_VARIANTS(void, af_interleave,
                    (const double *rows, int used, int32_t n, const int32_t *slots,
                     af_lanes *lanes));

/* lanes[i] = from[order[i]] */
AF_DECLARE_VARIANTS(void, af_gather,
                    (const af_lanes *from, const double *order, int32_t n, af_lanes *lanes));

/* Scale each lane by a power of two to near 1, centre it, and sum its second and fourth powers.
 * A constant lane becomes exactly zero. */
AF_DECLARE_VARIANTS(void, af_centre,
                    (af_lanes * lanes, int32_t n, af_lanes *squares, af_lanes *fourths));

AF_DECLARE_VARIANTS(void, af_pair_sum,
                    (const af_pairs *pairs, af_form form, const af_lanes *lanes, af_lanes *sum));

/* Consecutive rows whose neighbours are sorted into rings. */
typedef struct {
    int32_t first_row, rows, count;
    bool cumulative;
    const int32_t *ends; /* (rows, count): where each ring stops in `neighbours` */
    const int32_t *neighbours;
    const double *weights; /* (rows, count) */
} af_rings;

/* Add to sums[r] the weighted terms of ring r, and if cumulative of the rings inside it. */
AF_DECLARE_VARIANTS(void, af_add_rings,
                    (const af_rings *rings, af_form form, const af_lanes *lanes, af_lanes *sums));

#endif
