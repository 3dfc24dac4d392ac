/* The inner loop of conditional permutation. */
#ifndef AF_TILES_H
#define AF_TILES_H

#include "permute/pairs.h"
#include "runtime/isa.h"

enum { AF_TILE = 16 };

/* Drawn values, as (count, width, AF_TILE): a tile holds that many permutations side by side. */
typedef struct {
    double *values;
    int64_t count, width;
} af_tiles;

typedef struct {
    const double *weights;
    int32_t neighbours;
    double value;
    double low, high;          /* the sums that tie with the observed one */
    int64_t at_least, at_most; /* running counts; a NaN adds to neither */
} af_focal_site;

/* Write one sum for each permutation of the tiles, and add them to the site's counts. */
AF_DECLARE_VARIANTS(void, af_sum_tiles,
                    (const af_tiles *tiles, af_form form, af_focal_site *site, double *sums));

#endif
