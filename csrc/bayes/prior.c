#include "bayes/prior.h"

#include <math.h>

/* lower + exp(point), or lower + (upper - lower) / (1 + exp(-point)) where there is an upper end.
 */
double af_prior_value(const af_prior *prior, double point)
{
    if (isinf(prior->upper))
        return prior->lower + exp(point);
    return fmin(prior->lower + (prior->upper - prior->lower) / (1 + exp(-point)), prior->upper);
}

/* Linear between the two knots around the point. */
double af_prior_log_density(const af_prior *prior, double point)
{
    const double *points = prior->points;
    int64_t low = 0, high = prior->knots - 1;
    if (!(point >= points[low] && point <= points[high]))
        return -INFINITY;
    while (high - low > 1) {
        int64_t middle = (low + high) / 2;
        if (points[middle] <= point)
            low = middle;
        else
            high = middle;
    }
    double left = prior->log_density[low], right = prior->log_density[high];
    if (isinf(left) || isinf(right))
        return -INFINITY;
    return left + (right - left) * (point - points[low]) / (points[high] - points[low]);
}
