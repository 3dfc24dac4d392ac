/* Each place's distribution given a few neighbours (Vecchia 1988). */
#ifndef AF_BAYES_VECCHIA_H
#define AF_BAYES_VECCHIA_H

#include "bayes/correlation.h"

/* The last `targets` of the places are each conditioned on a row of `neighbors`. */
typedef struct {
    int64_t count, targets;
    const af_place *places; /* count */
    int width;
    const int32_t *neighbors; /* targets x width; a short row ends in -1s */
} af_conditioning;

enum { AF_VECCHIA_BATCH = 8 };

/* In doubles, a multiple of 64 bytes. */
static inline int64_t af_vecchia_scratch(int width)
{
    return AF_VECCHIA_BATCH * ((int64_t)(width + 1) * (width + 2) / 2 + 4 * (width + 1));
}

/* For up to AF_VECCHIA_BATCH targets from `first` on, the kriging weights (a row of `width` each,
 * set only where there is a neighbour) and variances. A neighbour that earlier ones determine gets
 * weight zero. */
AF_DECLARE_VARIANTS(void, af_vecchia_batch,
                    (const af_conditioning *sets, const af_correlation *correlation, int64_t first,
                     int count, double *scratch, double *weights, double *variances));

#endif
