/* Dense algebra on the few regression coefficients. Matrices are row-major with `stride` columns.
 */
#ifndef AF_BAYES_SMALL_H
#define AF_BAYES_SMALL_H

#include <stdint.h>

/* Replace the lower triangle by its Cholesky factor L. Returns log|A|, or NaN if A is not positive
 * definite. */
double af_small_cholesky(int size, int stride, double *matrix);

/* x = L^-1 x, and x = L^-T x. */
void af_small_forward(int size, int stride, const double *lower, double *x);
void af_small_backward(int size, int stride, const double *lower, double *x);

double af_inner_product(int64_t size, const double *x, const double *y);

/* A normal prior on the regression coefficients. */
typedef struct {
    int size;
    const double *mean;      /* size */
    const double *precision; /* size x size */
} af_normal_prior;

/* (x - mean)' precision (x - mean) */
double af_normal_prior_distance(const af_normal_prior *prior, const double *x);

/* Turn a likelihood's precision (lower triangle) and linear term into the posterior's Cholesky
 * factor and mean. Returns the log-determinant of the posterior precision, or NaN. */
double af_normal_posterior(const af_normal_prior *prior, double *precision, double *linear);

#endif
