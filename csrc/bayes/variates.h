/* Uniform, normal and gamma draws. */
#ifndef AF_BAYES_VARIATES_H
#define AF_BAYES_VARIATES_H

#include <math.h>

#include "runtime/random.h"

/* Strictly between 0 and 1. */
static inline double af_uniform(af_stream *random)
{
    return ((double)(int64_t)(af_random_bits(random) >> 12) + 0.5) * 0x1p-52;
}

void af_normals(af_stream *random, int64_t count, double *out);

/* Unit scale, and a shape of at least 1. */
double af_gamma(af_stream *random, double shape);

/* The Metropolis-Hastings probability; zero for NaN. */
static inline double af_acceptance(double log_ratio)
{
    return log_ratio >= 0 ? 1 : log_ratio < 0 ? exp(log_ratio) : 0;
}

#endif
