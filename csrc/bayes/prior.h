/* The prior of one parameter, on a free scale that covers the whole real line. */
#ifndef AF_BAYES_PRIOR_H
#define AF_BAYES_PRIOR_H

#include <stdint.h>

typedef struct {
    double lower, upper; /* the support; upper may be infinite */
    int64_t knots;
    const double *points;      /* knots, rising, on the free scale */
    const double *log_density; /* knots, with the Jacobian of that scale */
} af_prior;

/* The free scale is the logit within a bounded support, and log(value - lower) otherwise. */
double af_prior_value(const af_prior *prior, double point);

/* Linear between knots, and -inf beyond them. */
double af_prior_log_density(const af_prior *prior, double point);

#endif
