/* A sweep has two moves, both on the white coordinates z of frame.h.
 *
 * The parameters take a Metropolis-Hastings step with z held fixed, which carries all the latent
 * variables along and so is nearly a step on the parameters' marginal posterior. Then z takes a
 * Hamiltonian step that solves the normal part exactly, as a rotation (Shahbaba, Lan, Johnson and
 * Neal 2014). A quarter turn gives a nearly independent draw, and for a Gaussian response an exact
 * one. Warm-up fits the parabolas and the length of a Hamiltonian step. */
#include "bayes/areal.h"

#include <string.h>

#include "bayes/frame.h"
#include "bayes/ridge.h"
#include "runtime/memory.h"

enum { MOST_LEAPS = 64, NEWTON_STEPS = 4 };

static const double QUARTER_TURN = 1.5707963267948966, LEAP_ACCEPTANCE = 0.87;

typedef struct {
    af_run *run;
    const af_areal *model;
    const af_plan *plan;
    af_stream random;
    af_proposal proposal;
    af_ridge ridge;
    af_point point;
    af_frame frame, other_frame;
    af_latent latent, other_latent;
    double *block; /* holds the arrays below */
    double *z, *other_z, *momentum, *force;
    double leap;

    af_parabolas parabolas;
    double *total_predictor, *total_slope, *total_curvature;
    int64_t totalled; /* the number of warm-up states in these sums */
} chain;

#define SWAP(type, x, y)                                                                           \
    do {                                                                                           \
        type swapped = x;                                                                          \
        x = y;                                                                                     \
        y = swapped;                                                                               \
    } while (0)

static bool is_gaussian(const chain *c) { return c->model->response.family == AF_GAUSSIAN; }

static void build(chain *c, af_point point, af_frame *frame, af_latent *latent)
{
    point = af_bent(&c->ridge, point);
    af_frame_build(frame, &point);
    af_frame_place(frame, c->z, latent);
}

static void move_parameters(chain *c)
{
    af_point candidate;
    double log_ratio = af_propose(&c->proposal, &c->random, &c->point, &candidate);
    build(c, candidate, &c->other_frame, &c->other_latent);
    double density = c->other_latent.log_density;
    log_ratio = isinf(density) ? -INFINITY : log_ratio + (density - c->latent.log_density);
    if (af_proposal_decide(&c->proposal, &c->random, log_ratio, &c->point, &candidate)) {
        c->point = candidate;
        SWAP(af_frame, c->frame, c->other_frame);
        SWAP(af_latent, c->latent, c->other_latent);
    }
}

/* momentum += time * force, the gradient of what the parabolas leave out. */
static void kick(chain *c, const af_latent *latent, double time)
{
    if (is_gaussian(c))
        return;
    af_frame_force(&c->frame, latent, c->force);
    for (int64_t i = 0, size = af_latent_size(c->model); i < size; i++)
        c->momentum[i] += time * c->force[i];
}

/* The exact flow of the energy (z'z + momentum'momentum) / 2 for a time of `angle`. */
static void rotate(int64_t size, double angle, double *restrict z, double *restrict momentum)
{
    double cosine = cos(angle), sine = sin(angle);
    for (int64_t i = 0; i < size; i++) {
        double before = z[i];
        z[i] = cosine * before + sine * momentum[i];
        momentum[i] = cosine * momentum[i] - sine * before;
    }
}

/* Returns the probability with which the move was accepted. */
static double move_latent(chain *c)
{
    int64_t size = af_latent_size(c->model);
    /* Varying both the turn and the leaps lets a chain out of a stiff spot. */
    double turn = QUARTER_TURN * (is_gaussian(c) ? 1 : 0.8 + 0.4 * af_uniform(&c->random));
    double longest = c->leap * (af_uniform(&c->random) < 0.25 ? 0.33 : 1);
    int leaps = is_gaussian(c) ? 1 : (int)fmin(ceil(turn / longest), MOST_LEAPS);
    double angle = is_gaussian(c) ? turn : fmin(turn / leaps, longest);

    af_normals(&c->random, size, c->momentum);
    memcpy(c->other_z, c->z, (size_t)size * sizeof(double));
    double before = c->latent.log_density - af_inner_product(size, c->momentum, c->momentum) / 2;
    kick(c, &c->latent, angle / 2);
    for (int left = leaps; left > 0; left--) {
        rotate(size, angle, c->other_z, c->momentum);
        af_frame_place(&c->frame, c->other_z, &c->other_latent);
        if (isinf(c->other_latent.log_density) || af_interrupted(c->run, 0))
            return 0;
        kick(c, &c->other_latent, left > 1 ? angle : angle / 2);
    }
    /* Accept with probability min(1, exp(-change in energy)). */
    double after =
        c->other_latent.log_density - af_inner_product(size, c->momentum, c->momentum) / 2;
    double acceptance = af_acceptance(after - before);
    if (af_uniform(&c->random) < acceptance) {
        SWAP(double *, c->z, c->other_z);
        SWAP(af_latent, c->latent, c->other_latent);
    }
    return acceptance;
}

static void add_to_totals(chain *c)
{
    const af_response *response = &c->model->response;
    for (int32_t i = 0; i < response->n; i++) {
        c->total_predictor[i] += c->latent.predictor[i];
        c->total_slope[i] += c->latent.slopes[i];
        c->total_curvature[i] += af_curvature(response, i, c->latent.slopes[i]);
    }
    c->totalled++;
}

/* Each parabola gets the mean slope and curvature that the likelihood had in the recent states:
 * linear - curvature * mean predictor = mean slope. */
static void fit_parabolas(chain *c)
{
    double count = (double)c->totalled;
    for (int32_t i = 0; i < c->model->response.n; i++) {
        double curvature = c->parabolas.curvature[i] = c->total_curvature[i] / count;
        c->parabolas.linear[i] = (c->total_slope[i] + curvature * c->total_predictor[i]) / count;
        c->total_curvature[i] = c->total_slope[i] = c->total_predictor[i] = 0;
    }
    c->totalled = 0;
    build(c, c->point, &c->frame, &c->latent);
}

static void adapt(chain *c, int64_t number, double acceptance)
{
    int64_t warmup = c->plan->warmup, last_fit = warmup - warmup / 8;
    double gain = number < last_fit ? 0.2 : 0.05;
    c->leap = fmin(fmax(c->leap * exp(gain * (acceptance - LEAP_ACCEPTANCE)), 1e-4), 2);
    if (number > last_fit)
        return;
    add_to_totals(c);
    /* Windows grow with time, and the last takes up what is left. */
    bool is_due = c->totalled >= 8 + number / 4 && last_fit - number >= number / 3;
    if (is_due || number == last_fit)
        fit_parabolas(c);
}

static af_status sweep(void *state, int64_t number)
{
    chain *c = state;
    move_parameters(c);
    if (!isinf(c->latent.log_density)) {
        double acceptance = move_latent(c);
        if (number < c->plan->warmup && !is_gaussian(c))
            adapt(c, number, acceptance);
    }
    return c->frame.root.status != AF_OK ? c->frame.root.status : c->other_frame.root.status;
}

/* With z = 0, refitting the parabolas is Newton's method for the conditional mode. */
static void start_parabolas(chain *c)
{
    const af_response *response = &c->model->response;
    if (is_gaussian(c)) {
        for (int32_t i = 0; i < response->n; i++) {
            c->parabolas.curvature[i] = response->trials[i];
            c->parabolas.linear[i] = response->trials[i] * (response->y[i] - response->offset[i]);
        }
        build(c, c->point, &c->frame, &c->latent);
        return;
    }
    af_saturate(response, c->latent.predictor);
    af_log_likelihood(response, 1, c->latent.predictor, c->latent.slopes);
    for (int step = 0; step < NEWTON_STEPS && !isinf(c->latent.log_density); step++) {
        add_to_totals(c);
        fit_parabolas(c);
    }
}

static af_status allocate(chain *c)
{
    int64_t n = c->model->response.n, size = af_latent_size(c->model);
    double *next = c->block = af_alloc_zeroed(c->run, 4 * size + 5 * n, sizeof(double));
    if (!next)
        return AF_NO_MEMORY;
    double **long_arrays[] = {&c->z, &c->other_z, &c->momentum, &c->force};
    for (int k = 0; k < 4; k++, next += size)
        *long_arrays[k] = next;
    double **site_arrays[] = {&c->parabolas.linear, &c->parabolas.curvature, &c->total_predictor,
                              &c->total_slope, &c->total_curvature};
    for (int k = 0; k < 5; k++, next += n)
        *site_arrays[k] = next;

    af_status status =
        af_proposal_init(&c->proposal, c->run, c->model->parameters, c->plan->warmup);
    af_frame *frames[] = {&c->frame, &c->other_frame};
    af_latent *latents[] = {&c->latent, &c->other_latent};
    for (int k = 0; k < 2 && status == AF_OK; k++) {
        status = af_frame_init(frames[k], c->run, c->model, &c->parabolas);
        if (status == AF_OK)
            status = af_latent_init(latents[k], c->run, c->model);
    }
    return status;
}

static af_status start(void *state, af_run *run, const void *model, const af_plan *plan, int number)
{
    chain *c = state;
    *c = (chain){.run = run, .model = model, .plan = plan, .leap = 0.4};
    c->random = af_stream_at(plan->seeds[number], 0);
    c->ridge = af_ridge_of(model);
    c->point = af_straightened(&c->ridge, plan->starts[number]);
    af_status status = allocate(c);
    if (status != AF_OK)
        return status;
    start_parabolas(c);
    /* The mode is no typical state, and a chain could take long to leave it. */
    af_normals(&c->random, af_latent_size(c->model), c->z);
    af_frame_place(&c->frame, c->z, &c->latent);
    return AF_OK;
}

static void record_sites(const chain *c, int64_t row)
{
    const af_areal *model = c->model;
    int64_t n = model->response.n;
    for (int32_t i = 0; i < n; i++) {
        int64_t place = row * n + i;
        double effect = c->frame.a * c->latent.u[i];
        if (model->effect == AF_BYM2) {
            model->structured[place] = effect;
            effect = c->latent.predictor[i];
            for (int j = 0; j < model->beta_prior.size; j++)
                effect -= model->regressors[j * n + i] * c->latent.beta[j];
        }
        model->effects[place] = effect;
    }
}

static void record(const void *state, int64_t row)
{
    const chain *c = state;
    const af_plan *plan = c->plan;
    int p = c->model->beta_prior.size;
    for (int k = 0; k < c->model->parameters; k++)
        plan->parameters[row * AF_MOST_PARAMETERS + k] =
            isinf(c->latent.log_density) ? NAN : c->frame.values[k];
    memcpy(plan->coefficients + row * p, c->latent.beta, (size_t)p * sizeof(double));
    int64_t thin = c->model->site_thin, draw = row % plan->draws;
    if (draw % thin == 0)
        record_sites(c, row / plan->draws * ((plan->draws - 1) / thin + 1) + draw / thin);
}

static void finish(void *state, double *rates)
{
    chain *c = state;
    af_proposal_finish(&c->proposal, rates);
    af_frame_free(&c->frame);
    af_frame_free(&c->other_frame);
    af_latent_free(&c->latent);
    af_latent_free(&c->other_latent);
    af_free(c->block);
}

af_status af_sample_areal(af_run *run, af_areal *model, const af_plan *plan)
{
    const af_sampler sampler = {sizeof(chain), start, sweep, record, finish};
    af_status status = af_structure_open(run, &model->structure);
    if (status == AF_OK)
        status = af_run_chains(run, &sampler, model, plan);
    af_structure_close(&model->structure);
    return status;
}
