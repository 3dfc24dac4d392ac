/* All that a Gaussian likelihood needs of a correlation matrix R and data D: D' R^-1 D and log|R|.
 */
#ifndef AF_BAYES_WHITEN_H
#define AF_BAYES_WHITEN_H

#include "bayes/vecchia.h"
#include "runtime/run.h"

typedef struct {
    af_conditioning sets; /* every place is a target; R is exact where `neighbors` is NULL */
    int columns;
    const double *data; /* places x columns */
} af_point_data;

/* Scratch memory for `af_whiten` within this run; NULL when there is none. Free with af_free. */
double *af_whiten_scratch(const af_run *run, const af_point_data *points);

/* Fills the lower triangle of `products` (columns x columns). `logdet` is NaN where R is singular
 * to working precision. */
af_status af_whiten(af_run *run, const af_point_data *points, const af_correlation *correlation,
                    double *scratch, double *products, double *logdet);

/* Every target's weights (targets x width) and variance, as in af_vecchia_batch. No row of
 * neighbours may be short. */
af_status af_kriging_weights(af_run *run, const af_conditioning *sets,
                             const af_correlation *correlation, double *weights, double *variances);

/* The rows x columns correlations between two lists of places, without the nugget. */
void af_correlations(const af_run *run, const af_correlation *correlation, int64_t rows,
                     const af_place *row_places, int64_t columns, const af_place *column_places,
                     double *out);

#endif
