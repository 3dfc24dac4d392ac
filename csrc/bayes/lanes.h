/* Correlation functions on a vector of distances, for the files built once per instruction set. */
#ifndef AF_BAYES_LANES_H
#define AF_BAYES_LANES_H

#include <stdint.h>

#include "bayes/correlation.h"

#ifdef __AVX2__
enum { LANES = 4 };
#else
enum { LANES = 2 };
#endif

typedef double lanes __attribute__((vector_size(8 * LANES)));
typedef int64_t lane_bits __attribute__((vector_size(8 * LANES)));

static inline lanes lanes_of(double value) { return (lanes){0} + value; }

static inline lanes lanes_where(lane_bits mask, lanes chosen, lanes other)
{
    return (lanes)((mask & (lane_bits)chosen) | (~mask & (lane_bits)other));
}

static inline lanes lanes_sqrt(lanes x)
{
    lanes root;
    for (int lane = 0; lane < LANES; lane++)
        root[lane] = __builtin_sqrt(x[lane]);
    return root;
}

/* exp(-x) for 0 <= x < 700, as 2^k exp(r) with |r| <= log(2) / 2 and a Taylor series for exp(r). */
static inline lanes lanes_decay(lanes x)
{
    const double rounder = 0x1.8p52, log2_high = 0x1.62e42feep-1, log2_low = 0x1.a39ef35793c76p-33;
    lanes shifted = rounder - x * 0x1.71547652b82fep0;
    lanes k = shifted - rounder;
    lanes r = (-x - k * log2_high) - k * log2_low;
    lanes r2 = r * r, r4 = r2 * r2;
    lanes low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
    lanes middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
    lanes high = (1.0 / 3628800 + r * (1.0 / 39916800)) + r2 * (1.0 / 479001600);
    lanes series = 1 + (r + r2 * (low + r4 * (middle + r4 * high)));
    return series * (lanes)((((lane_bits)shifted + 1023) & 0x7ff) << 52);
}

/* The factor that turns a squared distance into the square of the correlation's argument. */
static inline double squared_rate(const af_correlation *correlation)
{
    return (2 * correlation->smoothness + 1) / correlation->range / correlation->range;
}

static inline lanes lanes_correlation(int smoothness, lanes squared_argument)
{
    /* Stopping at 1e-35 keeps slow subnormal numbers out of the factorisations. */
    const lanes farthest = lanes_of(80 * 80);
    lanes x = lanes_sqrt(lanes_where(squared_argument < farthest, squared_argument, farthest));
    lanes decay = lanes_decay(x);
    if (smoothness == 0)
        return decay;
    return decay * (smoothness == 1 ? 1 + x : 1 + x * (1 + x * (1.0 / 3)));
}

#endif
