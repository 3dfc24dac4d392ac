/* The sampler for y ~ N(X beta, sigma2 R(range) + nugget I). */
#ifndef AF_BAYES_GEOSTATISTICAL_H
#define AF_BAYES_GEOSTATISTICAL_H

#include "bayes/chains.h"
#include "bayes/prior.h"
#include "bayes/small.h"
#include "bayes/whiten.h"

typedef struct {
    double shape, scale;
} af_inverse_gamma;

typedef struct {
    af_point_data points; /* the columns are X, then y */
    int smoothness;
    af_normal_prior beta_prior;
    af_prior range_prior;
    af_inverse_gamma sigma2_prior;
    af_inverse_gamma nugget_prior; /* zeros for a model without one */
} af_geostatistical;

/* A start is (range on its free scale, log(nugget / sigma2)). A draw is (sigma2, range, nugget). */
af_status af_sample_geostatistical(af_run *run, const af_geostatistical *model,
                                   const af_plan *plan);

#endif
