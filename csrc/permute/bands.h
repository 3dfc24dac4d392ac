/* Correlograms: row-standardised statistics for several bands of separation at once.
 *
 * Pairs arrive in blocks of consecutive rows, from the first row on, and none is needed twice.
 * Where the blocks are cut changes no bit of a result. */
#ifndef AF_BANDS_H
#define AF_BANDS_H

#include "permute/pairs.h"

/* The state that grows with each block. Its sums start zeroed. */
typedef struct {
    int32_t n, count;
    af_groups groups;     /* of the rows, which are listed by group */
    const double *limits; /* rising; band b holds lengths up to limits[b] */
    bool cumulative;      /* otherwise only those above limits[b - 1] */
    double *weights;      /* (n, count): 1 / the number of neighbours, or 0 */
    double *inflows;      /* (n, count): column sums of the weights */
    double *mutual;       /* (groups, count): the sum of w_ij w_ji over j < i */
    int64_t *pairs;       /* (count): pairs that first appear in a band, in either direction */

    af_form form;
    int64_t variables;
    const double *values; /* (variables, n) */
    int64_t permutations;
    uint64_t key;
    double *sums; /* (variables, 1 + permutations, count), the observed order first */
} af_bands;

typedef struct {
    int32_t first_row, rows;
    int32_t *indptr, *indices;
    double *lengths;
    double *returns; /* the length of the way back, or infinity; NULL where it is the same */
} af_pair_block;

/* Advances by one for each row of each variable, under the observed order and under each
 * permutation. */
af_status af_add_block(af_run *run, af_bands *bands, const af_pair_block *block);

#endif
