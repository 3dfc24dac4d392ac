/* What the samplers share: the plan of a run, its output, and running chains side by side. */
#ifndef AF_BAYES_CHAINS_H
#define AF_BAYES_CHAINS_H

#include <stddef.h>

#include "bayes/proposal.h"

typedef struct {
    int chains;
    int64_t warmup, draws;
    int64_t thin;           /* sweeps for each draw */
    const uint64_t *seeds;  /* chains */
    const af_point *starts; /* chains, on the priors' free scales */

    /* Output. A chain that has found no state of finite density gives NaN parameters. */
    double *parameters;   /* chains x draws x AF_MOST_PARAMETERS */
    double *coefficients; /* chains x draws x regressors */
    double *rates;        /* chains x 2: the shares of proposals accepted, and not computable */
} af_plan;

/* One chain of a sampler, which starts as `state_bytes` of zeros. */
typedef struct {
    size_t state_bytes;
    af_status (*start)(void *state, af_run *run, const void *model, const af_plan *plan, int chain);
    af_status (*sweep)(void *state, int64_t sweep);
    /* `row` counts draws through all chains. */
    void (*record)(const void *state, int64_t row);
    /* Called even if `start` failed. */
    void (*finish)(void *state, double *rates);
} af_sampler;

/* Chains share out the workers, and each sweep is one unit of progress. */
af_status af_run_chains(af_run *run, const af_sampler *sampler, const void *model,
                        const af_plan *plan);

#endif
