/* Random-probe estimates of traces, eight probes at a time in single precision.
 *
 * Bit k of signs[i] is the sign of probe k at site i. */
#ifndef AF_PROBES_H
#define AF_PROBES_H

#include "krylov/operator.h"

enum { AF_PROBES = 8 };

/* The Lanczos tridiagonal of a symmetric A from each probe. Outputs are steps x AF_PROBES;
 * off_diagonal[j] joins rows j and j + 1, and its last row is not set. */
af_status af_probe_lanczos(af_run *run, const af_operator *a, const uint8_t *signs, int steps,
                           double *diagonal, double *off_diagonal);

/* moments[j] = the mean over probes z of z' A^(j + 1) z, for j below `count`. */
af_status af_probe_moments(af_run *run, const af_operator *a, const uint8_t *signs, int count,
                           double *moments);

/* For each probe z, |S p(A) S^-1 z - S^-1 p(A') S z|^2, with S = diag(scale) by site and p given by
 * its degree + 1 coefficients. For a symmetric A they are Chebyshev's, and only the first half of
 * the probes are used. */
af_status af_probe_differences(af_run *run, const af_operator *a, const double *scale,
                               const uint8_t *signs, const double *coefficients, int degree,
                               double *squared_norms);

#endif
