/* The data fix sigma2 / range far better than either, so a step in the range alone would crawl. The
 * Metropolis-Hastings step therefore integrates beta out, and carries sigma2 along in proportion to
 * the scale of its conditional distribution. Conjugate draws of beta and sigma2 follow. */
#include "bayes/geostatistical.h"

#include <string.h>

#include "runtime/memory.h"

/* All that depends on the range and the ratio of the nugget to sigma2. */
typedef struct {
    af_point point;
    af_correlation correlation;
    double *products;   /* [X y]' R^-1 [X y] */
    double logdet;      /* NaN if unusable */
    double prior_scale; /* of sigma2 given the ratio */
    double typical_scale;
} whitened;

typedef struct {
    af_run *run;
    const af_geostatistical *model;
    const af_plan *plan;
    af_stream random;
    af_proposal proposal;
    whitened current, candidate;
    double sigma2;
    double *beta, *root, *noise; /* these and the products share one block, which starts at beta */
    double *scratch;
} chain;

static bool has_nugget(const af_geostatistical *model) { return model->nugget_prior.shape > 0; }

/* (y - X beta)' R^-1 (y - X beta) */
static double residual_squares(int p, const double *products, const double *beta)
{
    const double *last = products + (int64_t)p * (p + 1);
    double sum = last[p];
    for (int i = 0; i < p; i++) {
        const double *row = products + (int64_t)i * (p + 1);
        sum += beta[i] * (row[i] * beta[i] + 2 * (af_inner_product(i, row, beta) - last[i]));
    }
    return fmax(sum, 0);
}

/* With a prior N(m, V), beta has the precision P = X'R^-1 X / sigma2 + V^-1 and the mean
 * P^-1 (X'R^-1 y / sigma2 + V^-1 m). Leaves that in `beta` and P's factor in `root`; returns
 * log|P|. */
static double condition_beta(chain *c, const double *products, double sigma2)
{
    int p = c->model->beta_prior.size;
    for (int i = 0; i < p; i++) {
        c->beta[i] = products[(int64_t)p * (p + 1) + i] / sigma2;
        for (int j = 0; j <= i; j++)
            c->root[(int64_t)i * p + j] = products[(int64_t)i * (p + 1) + j] / sigma2;
    }
    return af_normal_posterior(&c->model->beta_prior, c->root, c->beta);
}

static double sigma2_shape(const af_geostatistical *model)
{
    return model->sigma2_prior.shape + model->nugget_prior.shape +
           (double)model->points.sets.count / 2;
}

static af_status evaluate(chain *c, whitened *state)
{
    const af_geostatistical *model = c->model;
    int columns = model->points.columns;
    double ratio = has_nugget(model) ? exp(state->point.at[1]) : 0;
    double range = af_prior_value(&model->range_prior, state->point.at[0]);
    state->correlation = (af_correlation){model->smoothness, range, ratio};
    state->prior_scale =
        model->sigma2_prior.scale + (has_nugget(model) ? model->nugget_prior.scale / ratio : 0);
    af_status status = af_whiten(c->run, &model->points, &state->correlation, c->scratch,
                                 state->products, &state->logdet);
    if (status != AF_OK || isnan(state->logdet))
        return status;

    /* The last pivot is the generalised least-squares residual. */
    size_t entries = (size_t)columns * (size_t)columns;
    memcpy(c->root, state->products, entries * sizeof(double));
    bool is_exact_fit = isnan(af_small_cholesky(columns, columns, c->root));
    double residual = is_exact_fit ? 0 : c->root[entries - 1];
    state->typical_scale = state->prior_scale + residual * residual / 2;
    return AF_OK;
}

/* Of (point, log sigma2), with beta integrated out. At beta's conditional mean, with residuals r,
 * the data give -(n log sigma2 + log|R| + log|P| + r'R^-1 r / sigma2 + prior distance) / 2. */
static double log_density(chain *c, const whitened *state, double sigma2)
{
    const af_geostatistical *model = c->model;
    if (isnan(state->logdet))
        return NAN;
    double logdets = state->logdet + condition_beta(c, state->products, sigma2);
    double squares = residual_squares(model->beta_prior.size, state->products, c->beta) / sigma2 +
                     af_normal_prior_distance(&model->beta_prior, c->beta);
    return af_prior_log_density(&model->range_prior, state->point.at[0]) -
           model->nugget_prior.shape * state->point.at[1] - sigma2_shape(model) * log(sigma2) -
           state->prior_scale / sigma2 - (logdets + squares) / 2;
}

static af_status move_correlation(chain *c)
{
    whitened *current = &c->current, *candidate = &c->candidate;
    double log_ratio = af_propose(&c->proposal, &c->random, &current->point, &candidate->point);
    double sigma2 = c->sigma2;
    if (isinf(af_prior_log_density(&c->model->range_prior, candidate->point.at[0]))) {
        log_ratio = -INFINITY;
    } else {
        af_status status = evaluate(c, candidate);
        if (status != AF_OK)
            return status;
        double before = log_density(c, current, c->sigma2);
        sigma2 = candidate->typical_scale *
                 (isnan(before) ? 1 / sigma2_shape(c->model) : sigma2 / current->typical_scale);
        log_ratio += log_density(c, candidate, sigma2) - (isnan(before) ? -INFINITY : before);
    }
    if (af_proposal_decide(&c->proposal, &c->random, log_ratio, &current->point,
                           &candidate->point)) {
        whitened old = *current;
        *current = *candidate;
        *candidate = old;
        c->sigma2 = sigma2;
    }
    return AF_OK;
}

/* beta = mean + L^-T z for P = L L', and then sigma2 = (prior scale + r'R^-1 r / 2) / gamma(shape).
 */
static void draw_conjugates(chain *c)
{
    int p = c->model->beta_prior.size;
    if (isnan(c->current.logdet) || isnan(condition_beta(c, c->current.products, c->sigma2))) {
        c->sigma2 = NAN;
        return;
    }
    af_normals(&c->random, p, c->noise);
    af_small_backward(p, p, c->root, c->noise);
    for (int i = 0; i < p; i++)
        c->beta[i] += c->noise[i];
    double scale = c->current.prior_scale + residual_squares(p, c->current.products, c->beta) / 2;
    c->sigma2 = scale / af_gamma(&c->random, sigma2_shape(c->model));
}

static af_status sweep(void *state, int64_t number)
{
    (void)number;
    af_status status = move_correlation(state);
    if (status == AF_OK)
        draw_conjugates(state);
    return status;
}

static af_status start(void *state, af_run *run, const void *data, const af_plan *plan, int number)
{
    const af_geostatistical *model = data;
    chain *c = state;
    *c = (chain){.run = run, .model = model, .plan = plan};
    c->random = af_stream_at(plan->seeds[number], 0);
    int64_t columns = model->points.columns, square = columns * columns;
    c->beta = af_alloc_zeroed(run, 2 * columns + 3 * square, sizeof(double));
    c->scratch = af_whiten_scratch(run, &model->points);
    af_status status = af_proposal_init(&c->proposal, run, 1 + has_nugget(model), plan->warmup);
    if (!c->beta || !c->scratch || status != AF_OK)
        return AF_NO_MEMORY;
    c->noise = c->beta + columns;
    c->root = c->noise + columns;
    c->current.products = c->root + square;
    c->candidate.products = c->root + 2 * square;

    /* A smooth correlation may be singular at the first range, and not at a shorter one. */
    enum { RETREATS = 12 };
    c->current.point = plan->starts[number];
    status = evaluate(c, &c->current);
    for (int i = 0; i < RETREATS && status == AF_OK && isnan(c->current.logdet); i++) {
        c->current.point.at[0] -= 1;
        status = evaluate(c, &c->current);
    }
    c->sigma2 = c->current.typical_scale / sigma2_shape(model);
    return status;
}

static void record(const void *state, int64_t row)
{
    const chain *c = state;
    int p = c->model->beta_prior.size;
    bool is_possible = !isinf(af_prior_log_density(&c->model->range_prior, c->current.point.at[0]));
    double *parameters = c->plan->parameters + row * AF_MOST_PARAMETERS;
    parameters[0] = is_possible ? c->sigma2 : NAN;
    parameters[1] = c->current.correlation.range;
    parameters[2] = c->current.correlation.nugget * c->sigma2;
    memcpy(c->plan->coefficients + row * p, c->beta, (size_t)p * sizeof(double));
}

static void finish(void *state, double *rates)
{
    chain *c = state;
    af_proposal_finish(&c->proposal, rates);
    af_free(c->beta);
    af_free(c->scratch);
}

af_status af_sample_geostatistical(af_run *run, const af_geostatistical *model, const af_plan *plan)
{
    const af_sampler sampler = {sizeof(chain), start, sweep, record, finish};
    return af_run_chains(run, &sampler, model, plan);
}
