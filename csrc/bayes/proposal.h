/* Metropolis-Hastings proposals for a few covariance parameters.
 *
 * Warm-up starts with a random walk, then fits a density to its own draws and also proposes
 * independent jumps from that. Nothing adapts once warm-up has ended. */
#ifndef AF_BAYES_PROPOSAL_H
#define AF_BAYES_PROPOSAL_H

#include "bayes/variates.h"
#include "runtime/run.h"

enum { AF_MOST_PARAMETERS = 3, AF_PROPOSAL_KERNELS = 96 };

typedef struct {
    double at[AF_MOST_PARAMETERS];
} af_point;

typedef struct {
    int size;
    int64_t warmup, steps, next_fit;
    af_point *history; /* warmup */

    /* The mean and Cholesky factor of recent draws define the standard coordinates. */
    af_point mean;
    double root[AF_MOST_PARAMETERS * AF_MOST_PARAMETERS];
    af_point kernels[AF_PROPOSAL_KERNELS]; /* in standard coordinates */
    double log_stride;                     /* of the walk */
    double jump_share, jump_acceptance;
    bool jumped; /* the kind of the last proposal */

    int64_t tried, accepted, failed; /* after warm-up */
} af_proposal;

/* The first `warmup` steps adapt. */
af_status af_proposal_init(af_proposal *proposal, const af_run *run, int size, int64_t warmup);

/* Free its memory, and give the shares of later candidates that were accepted and that failed. */
void af_proposal_finish(af_proposal *proposal, double rates[2]);

/* Draw a candidate, and return log q(current | candidate) - log q(candidate | current). */
double af_propose(af_proposal *proposal, af_stream *random, const af_point *current,
                  af_point *candidate);

/* Accept or reject by the full log ratio. NaN stands for a candidate that could not be evaluated,
 * which is rejected and counted. */
bool af_proposal_decide(af_proposal *proposal, af_stream *random, double log_ratio,
                        const af_point *current, const af_point *candidate);

#endif
