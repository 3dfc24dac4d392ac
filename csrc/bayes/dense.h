/* The Cholesky factorisation of a whole correlation matrix, which is never stored unfactored. */
#ifndef AF_BAYES_DENSE_H
#define AF_BAYES_DENSE_H

#include "bayes/whiten.h"

/* Rows are kept in panels, each column by column. Every build's height divides this one. */
enum { AF_TALLEST_PANEL = 12 };

/* In doubles. */
static inline int64_t af_dense_scratch(int64_t places, int columns)
{
    int64_t rows = places + columns + 3 * AF_TALLEST_PANEL;
    return rows * rows / 2 + rows;
}

/* As af_whiten, which has cleared `products`. */
AF_DECLARE_VARIANTS(af_status, af_whiten_dense,
                    (af_run *, const af_point_data *, const af_correlation *, double *scratch,
                     double *products, double *logdet));

#endif
