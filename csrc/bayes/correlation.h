/* Matern correlations between places. */
#ifndef AF_BAYES_CORRELATION_H
#define AF_BAYES_CORRELATION_H

#include <stdint.h>

#include "runtime/isa.h"

typedef struct {
    int smoothness; /* nu - 1/2: 0 (exponential), 1 or 2 */
    double range;
    double nugget; /* added to the diagonal */
} af_correlation;

typedef struct {
    double at[3]; /* unused axes are zero */
} af_place;

/* A pivot below this is rounding noise: the place is determined by those before it. */
#define AF_SMALLEST_PIVOT 1e-13

/* The correlations of one place with `count` others, without the nugget. */
AF_DECLARE_VARIANTS(void, af_correlate,
                    (const af_correlation *correlation, const af_place *place, int64_t count,
                     const af_place *others, double *out));

#endif
