#include "bayes/proposal.h"

#include <math.h>
#include <string.h>

#include "bayes/small.h"
#include "runtime/memory.h"

enum { STRIDE = AF_MOST_PARAMETERS, FIRST_FIT = 40, FIRST_JUMP = 100 };

static const double WALK_ACCEPTANCE = 0.33;
/* Jumps come from normal kernels on earlier draws, which are pulled towards their mean to offset
 * the kernels' width, and from a wide Student t that keeps the tails covered. */
static const double KERNEL_WIDTH = 0.55, KERNEL_PULL = 0.9;
static const double TAIL_SHARE = 0.12, TAIL_WIDTH = 1.5, TAIL_FREEDOM = 3;

af_status af_proposal_init(af_proposal *proposal, const af_run *run, int size, int64_t warmup)
{
    *proposal = (af_proposal){
        .size = size, .warmup = warmup, .next_fit = FIRST_FIT, .jump_acceptance = 0.5};
    for (int i = 0; i < size; i++)
        proposal->root[i * STRIDE + i] = 0.5;
    proposal->history = af_alloc(run, warmup, sizeof(af_point));
    return proposal->history ? AF_OK : AF_NO_MEMORY;
}

void af_proposal_finish(af_proposal *proposal, double rates[2])
{
    rates[0] = (double)proposal->accepted / (double)proposal->tried;
    rates[1] = (double)proposal->failed / (double)proposal->tried;
    af_free(proposal->history);
}

/* L^-1 (point - mean), where L L' is the covariance of earlier draws. */
static af_point standardized(const af_proposal *proposal, af_point point)
{
    for (int i = 0; i < proposal->size; i++)
        point.at[i] -= proposal->mean.at[i];
    af_small_forward(proposal->size, STRIDE, proposal->root, point.at);
    return point;
}

/* origin + L standard */
static af_point moved(const af_proposal *proposal, af_point origin, const af_point *standard)
{
    for (int i = 0; i < proposal->size; i++)
        origin.at[i] += af_inner_product(i + 1, proposal->root + i * STRIDE, standard->at);
    return origin;
}

/* The mixture of N(kernel, KERNEL_WIDTH^2 I) and a Student t of scale TAIL_WIDTH, up to the factor
 * pi^(-size / 2) that they share. */
static double jump_density(const af_proposal *proposal, const af_point *standard)
{
    int size = proposal->size;
    double kernels = 0;
    for (int k = 0; k < AF_PROPOSAL_KERNELS; k++) {
        double squares = 0;
        for (int i = 0; i < size; i++) {
            double gap = standard->at[i] - proposal->kernels[k].at[i];
            squares += gap * gap;
        }
        kernels += exp(-squares / (2 * KERNEL_WIDTH * KERNEL_WIDTH));
    }
    kernels /= AF_PROPOSAL_KERNELS * pow(KERNEL_WIDTH * sqrt(2), size);

    double spread = TAIL_FREEDOM * TAIL_WIDTH * TAIL_WIDTH, power = (TAIL_FREEDOM + size) / 2;
    double squares = af_inner_product(size, standard->at, standard->at);
    double tail = tgamma(power) / tgamma(TAIL_FREEDOM / 2) / pow(spread, size / 2.0) *
                  pow(1 + squares / spread, -power);
    return (1 - TAIL_SHARE) * kernels + TAIL_SHARE * tail;
}

double af_propose(af_proposal *proposal, af_stream *random, const af_point *current,
                  af_point *candidate)
{
    af_point step = {{0}}, centre = {{0}};
    af_normals(random, proposal->size, step.at);
    proposal->jumped = af_uniform(random) < proposal->jump_share;
    double width = KERNEL_WIDTH;
    if (!proposal->jumped)
        width = exp(proposal->log_stride);
    else if (af_uniform(random) < TAIL_SHARE)
        width = TAIL_WIDTH * sqrt(TAIL_FREEDOM / 2 / af_gamma(random, TAIL_FREEDOM / 2));
    else
        centre = proposal->kernels[(int)(af_uniform(random) * AF_PROPOSAL_KERNELS)];
    for (int i = 0; i < proposal->size; i++)
        step.at[i] = centre.at[i] + width * step.at[i];

    *candidate = moved(proposal, proposal->jumped ? proposal->mean : *current, &step);
    if (!proposal->jumped)
        return 0;
    /* Jumps ignore the current point, so the Hastings ratio is q(current) / q(candidate). */
    af_point back = standardized(proposal, *current);
    return log(jump_density(proposal, &back) / jump_density(proposal, &step));
}

/* Take the mean and covariance of `draws`, unless the chain has hardly moved in them. */
static bool fit_moments(af_proposal *proposal, const af_point *draws, int64_t count)
{
    int size = proposal->size;
    af_point mean = {{0}};
    double covariance[STRIDE * STRIDE] = {0};
    int64_t moves = 0;
    for (int64_t t = 0; t < count; t++) {
        moves += t > 0 && draws[t].at[0] != draws[t - 1].at[0];
        for (int i = 0; i < size; i++)
            mean.at[i] += draws[t].at[i] / (double)count;
    }
    if (moves < 3 * size)
        return false;
    for (int64_t t = 0; t < count; t++)
        for (int i = 0; i < size; i++)
            for (int j = 0; j <= i; j++)
                covariance[i * STRIDE + j] +=
                    (draws[t].at[i] - mean.at[i]) * (draws[t].at[j] - mean.at[j]) / (double)count;
    /* A few moves along one line must not confine the chain to that line. */
    for (int i = 0; i < size; i++)
        covariance[i * STRIDE + i] *= 1 + 1 / (double)moves;
    if (isnan(af_small_cholesky(size, STRIDE, covariance)))
        return false;
    proposal->mean = mean;
    memcpy(proposal->root, covariance, sizeof covariance);
    return true;
}

static void fit(af_proposal *proposal)
{
    int64_t steps = proposal->steps;
    /* Early fits forget more, since the chain may still have been on its way. */
    int64_t first = steps < 4 * FIRST_JUMP ? steps / 2 : steps / 3, count = steps - first;
    const af_point *draws = proposal->history + first;
    if (!fit_moments(proposal, draws, count))
        return;
    if (proposal->jump_share == 0)
        proposal->log_stride = log(2 / sqrt(proposal->size));
    if (steps < FIRST_JUMP)
        return;
    for (int k = 0; k < AF_PROPOSAL_KERNELS; k++) {
        proposal->kernels[k] = standardized(proposal, draws[k * count / AF_PROPOSAL_KERNELS]);
        for (int i = 0; i < proposal->size; i++)
            proposal->kernels[k].at[i] *= KERNEL_PULL;
    }
    double later_share = proposal->jump_acceptance > 0.2 ? 0.9 : 0.3;
    proposal->jump_share = steps < proposal->warmup / 3 ? 0.5 : later_share;
}

static void adapt(af_proposal *proposal, double acceptance, const af_point *state)
{
    proposal->history[proposal->steps++] = *state;
    if (proposal->jumped)
        proposal->jump_acceptance += 0.02 * (acceptance - proposal->jump_acceptance);
    else
        proposal->log_stride +=
            (proposal->jump_share == 0 ? 0.5 : 0.1) * (acceptance - WALK_ACCEPTANCE);
    if (proposal->steps == proposal->next_fit || proposal->steps == proposal->warmup) {
        fit(proposal);
        proposal->next_fit += 20 + proposal->steps / 10;
    }
}

bool af_proposal_decide(af_proposal *proposal, af_stream *random, double log_ratio,
                        const af_point *current, const af_point *candidate)
{
    double acceptance = af_acceptance(log_ratio);
    bool accepted = af_uniform(random) < acceptance;
    if (proposal->steps < proposal->warmup) {
        adapt(proposal, acceptance, accepted ? candidate : current);
    } else {
        proposal->tried++;
        proposal->accepted += accepted;
        proposal->failed += isnan(log_ratio) != 0;
    }
    return accepted;
}
