/* The likelihood of each site's response, as a function of its linear predictor. */
#ifndef AF_BAYES_RESPONSE_H
#define AF_BAYES_RESPONSE_H

#include <stdint.h>

typedef enum { AF_GAUSSIAN, AF_POISSON, AF_BINOMIAL } af_family;

typedef struct {
    af_family family;
    int32_t n;
    const double *y;      /* zero where missing */
    const double *trials; /* zero where missing; otherwise one, except for a binomial */
    const double *offset;
} af_response;

/* The log-likelihood at offset + predictor, up to a constant, with each site's first derivative in
 * `slopes`. Only a Gaussian response uses the variance `noise`. */
double af_log_likelihood(const af_response *response, double noise, const double *predictor,
                         double *slopes);

/* Minus the second derivative at a site, from the first. Not for a Gaussian response. */
static inline double af_curvature(const af_response *response, int32_t site, double slope)
{
    double mean = response->y[site] - slope, trials = response->trials[site];
    double variance = response->family == AF_POISSON ? mean : mean * (trials - mean) / trials;
    return variance > 0 ? variance : 0;
}

/* A predictor that roughly fits each site's own count. */
void af_saturate(const af_response *response, double *predictor);

#endif
