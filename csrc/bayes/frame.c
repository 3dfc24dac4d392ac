#include "bayes/frame.h"

#include <string.h>

#include "runtime/memory.h"

af_status af_frame_init(af_frame *frame, af_run *run, const af_areal *model,
                        const af_parabolas *parabolas)
{
    int64_t n = model->response.n, p = model->beta_prior.size;
    frame->model = model;
    frame->parabolas = parabolas;
    frame->shrinkage =
        af_alloc(run, (p + 5) * n + p * (p + 1) + model->constraints + 1, sizeof(double));
    if (!frame->shrinkage)
        return AF_NO_MEMORY;
    frame->spread = frame->shrinkage + n;
    frame->directions = frame->spread + n;
    frame->loadings = frame->directions + n;
    frame->beta_mean = frame->loadings + (p + 1) * n;
    frame->beta_root = frame->beta_mean + p;
    frame->work = frame->beta_root + p * p;
    frame->sums = frame->work + n;
    return af_root_init(&frame->root, run, &model->structure);
}

void af_frame_free(af_frame *frame)
{
    af_root_free(&frame->root);
    af_free(frame->shrinkage);
}

af_status af_latent_init(af_latent *latent, const af_run *run, const af_areal *model)
{
    int64_t n = model->response.n;
    if (!(latent->u = af_alloc_zeroed(run, 3 * n + model->beta_prior.size, sizeof(double))))
        return AF_NO_MEMORY;
    latent->predictor = latent->u + n;
    latent->slopes = latent->predictor + n;
    latent->beta = latent->slopes + n;
    return AF_OK;
}

void af_latent_free(af_latent *latent) { af_free(latent->u); }

static void add_multiple(int32_t n, double factor, const double *restrict x, double *restrict sum)
{
    for (int32_t i = 0; i < n; i++)
        sum[i] += factor * x[i];
}

/* Leaves each component's inner product of x and y in `sums`. */
static void sum_components(af_frame *frame, const double *x, const double *y)
{
    const af_areal *model = frame->model;
    if (model->constraints == 1) {
        frame->sums[0] = af_inner_product(model->response.n, x, y);
        frame->sums[1] = 0;
        return;
    }
    memset(frame->sums, 0, (size_t)(model->constraints + 1) * sizeof(double));
    for (int32_t i = 0; i < model->response.n; i++)
        frame->sums[model->component[i]] += x[i] * y[i];
}

/* x = P x = x - c c'x in each component. Returns the sum of the (c'x)^2. */
static double project(af_frame *frame, double *x)
{
    const af_areal *model = frame->model;
    if (model->constraints == 0)
        return 0;
    sum_components(frame, x, frame->directions);
    for (int32_t i = 0; i < model->response.n; i++)
        x[i] -= frame->sums[model->component[i]] * frame->directions[i];
    return af_inner_product(model->constraints, frame->sums, frame->sums);
}

/* Remove the rounding in each component's sum, which a component with little data magnifies. */
static void centre(af_frame *frame, double *u)
{
    const af_areal *model = frame->model;
    if (model->constraints == 0)
        return;
    sum_components(frame, u, model->shares);
    for (int32_t i = 0; i < model->response.n; i++)
        u[i] -= frame->sums[model->component[i]];
}

/* c = L^-1 1 / |L^-1 1| in each component. Returns the sum of their log |L^-1 1|^2, which is what
 * the constraints add to log|A|. */
static double find_directions(af_frame *frame)
{
    const af_areal *model = frame->model;
    if (model->constraints == 0)
        return 0;
    for (int32_t i = 0; i < model->response.n; i++)
        frame->directions[i] = model->component[i] < model->constraints;
    af_root_forward(&frame->root, frame->directions);
    sum_components(frame, frame->directions, frame->directions);
    double logdet = 0;
    for (int32_t k = 0; k < model->constraints; k++) {
        logdet += log(frame->sums[k]);
        frame->sums[k] = 1 / sqrt(frame->sums[k]);
    }
    for (int32_t i = 0; i < model->response.n; i++)
        frame->directions[i] *= frame->sums[model->component[i]];
    return logdet;
}

/* Returns the log prior density. */
static double set_parameters(af_frame *frame, const af_point *point)
{
    const af_areal *model = frame->model;
    double log_prior = 0, *values = frame->values;
    for (int k = 0; k < model->parameters; k++) {
        values[k] = af_prior_value(&model->priors[k], point->at[k]);
        log_prior += af_prior_log_density(&model->priors[k], point->at[k]);
    }
    double share = model->effect == AF_BYM2 ? values[1] : 1;
    frame->a = sqrt(values[0] * share);
    frame->b = sqrt(values[0] * (1 - share));
    frame->link_scale = model->effect == AF_CAR ? values[1] : 1;
    frame->noise = model->response.family == AF_GAUSSIAN ? values[model->parameters - 1] : 1;
    return log_prior;
}

/* Given the rest, v has the precision S^-1 = I + b^2 D. Returns log|S^-1|, from products that take
 * one logarithm for many sites. */
static double eliminate_v(af_frame *frame)
{
    int32_t n = frame->model->response.n;
    double gain = frame->b * frame->b / frame->noise;
    for (int32_t i = 0; i < n; i++) {
        frame->shrinkage[i] = 1 / (1 + gain * frame->parabolas->curvature[i]);
        frame->spread[i] = sqrt(frame->shrinkage[i]);
    }
    double logdet = 0, product = 1;
    for (int32_t i = 0; i < n; i++) {
        product *= frame->spread[i];
        if (product < 1e-150 || i == n - 1) {
            logdet -= 2 * log(product);
            product = 1;
        }
    }
    return logdet;
}

/* The loadings are F = P L^-1 a S D X and h = P L^-1 a S g. With u integrated out, the data give
 * beta the precision X'S D X - F'F and the linear term X'S g - F'h. With its prior, that precision
 * is R R'. Returns log|R R'|. */
static double eliminate_u(af_frame *frame)
{
    const af_areal *model = frame->model;
    const af_parabolas *parabolas = frame->parabolas;
    int32_t n = model->response.n;
    int p = model->beta_prior.size;
    double gain = 1 / frame->noise;
    for (int j = 0; j <= p; j++) {
        double *loading = frame->loadings + (int64_t)j * n;
        const double *column = model->regressors + (int64_t)j * n;
        for (int32_t i = 0; i < n; i++)
            frame->work[i] = gain * frame->shrinkage[i] *
                             (j < p ? parabolas->curvature[i] * column[i] : parabolas->linear[i]);
        for (int32_t i = 0; i < n; i++)
            loading[i] = frame->a * frame->work[i];
        af_root_forward(&frame->root, loading);
        project(frame, loading);
        double *row = j < p ? frame->beta_root + (int64_t)j * p : frame->beta_mean;
        for (int k = 0; k <= j && k < p; k++)
            row[k] = af_inner_product(n, frame->work, model->regressors + (int64_t)k * n) -
                     af_inner_product(n, loading, frame->loadings + (int64_t)k * n);
    }
    return af_normal_posterior(&model->beta_prior, frame->beta_root, frame->beta_mean);
}

void af_frame_build(af_frame *frame, const af_point *point)
{
    const af_areal *model = frame->model;
    double log_prior = set_parameters(frame, point);
    frame->log_constant = NAN;
    if (model->effect == AF_CAR && isfinite(log_prior))
        log_prior += af_root_prior_logdet(&frame->root, frame->link_scale) / 2;
    if (!isfinite(log_prior))
        return;
    double logdets = eliminate_v(frame), gain = frame->a * frame->a / frame->noise;
    for (int32_t i = 0; i < model->response.n; i++)
        frame->work[i] = gain * frame->shrinkage[i] * frame->parabolas->curvature[i];
    /* L L' = Q + a^2 S D */
    logdets += af_root_factor(&frame->root, frame->link_scale, frame->work);
    if (!isfinite(logdets))
        return;
    logdets += find_directions(frame);
    logdets += eliminate_u(frame);
    if (isfinite(logdets))
        frame->log_constant = log_prior - logdets / 2;
}

/* v = b S (g - D predictor) + S^1/2 z. Adds b v to the predictor, and returns v'v. */
static double add_v(const af_frame *frame, const double *z, double *restrict predictor)
{
    const af_parabolas *parabolas = frame->parabolas;
    int32_t n = frame->model->response.n;
    double *restrict v = frame->work, b = frame->b, gain = b / frame->noise;
    for (int32_t i = 0; i < n; i++) {
        double slope = parabolas->linear[i] - parabolas->curvature[i] * predictor[i];
        v[i] = gain * frame->shrinkage[i] * slope + frame->spread[i] * z[i];
        predictor[i] += b * v[i];
    }
    return af_inner_product(n, v, v);
}

void af_frame_place(af_frame *frame, const double *z, af_latent *latent)
{
    latent->log_density = -INFINITY;
    if (isnan(frame->log_constant))
        return;
    const af_areal *model = frame->model;
    int32_t n = model->response.n;
    int p = model->beta_prior.size;
    double *beta = latent->beta, *u = latent->u;

    /* beta = mean + R^-T z */
    memcpy(beta, z, (size_t)p * sizeof(double));
    af_small_backward(p, p, frame->beta_root, beta);
    add_multiple(p, 1, frame->beta_mean, beta);
    double squares = af_normal_prior_distance(&model->beta_prior, beta);

    /* u = L^-T P (z + h - F beta) */
    memcpy(u, z + p, (size_t)n * sizeof(double));
    for (int j = 0; j <= p; j++)
        add_multiple(n, j < p ? -beta[j] : 1, frame->loadings + (int64_t)j * n, u);
    squares += project(frame, u);
    af_root_backward(&frame->root, u);
    centre(frame, u);
    squares += af_structure_form(&model->structure, frame->link_scale, u);

    /* predictor = a u + X beta + b v */
    for (int32_t i = 0; i < n; i++)
        latent->predictor[i] = frame->a * u[i];
    for (int j = 0; j < p; j++)
        add_multiple(n, beta[j], model->regressors + (int64_t)j * n, latent->predictor);
    if (model->effect == AF_BYM2)
        squares += add_v(frame, z + p + n, latent->predictor);

    /* The squares are those of beta's prior, the idle (c'z)^2, u'Q u and v'v. */
    double density =
        frame->log_constant - squares / 2 +
        af_log_likelihood(&model->response, frame->noise, latent->predictor, latent->slopes);
    if (isfinite(density))
        latent->log_density = density;
}

void af_frame_force(af_frame *frame, const af_latent *latent, double *force)
{
    const af_areal *model = frame->model;
    const af_parabolas *parabolas = frame->parabolas;
    int32_t n = model->response.n;
    int p = model->beta_prior.size;
    double *restrict excess = frame->work, *restrict on_u = force + p;
    /* The transpose of af_frame_place's map, applied to e = slopes - (g - D predictor). */
    for (int32_t i = 0; i < n; i++)
        excess[i] = latent->slopes[i] - parabolas->linear[i] +
                    parabolas->curvature[i] * latent->predictor[i];
    /* On v's part: b S^1/2 e. */
    if (model->effect == AF_BYM2)
        for (int32_t i = 0; i < n; i++) {
            on_u[(int64_t)n + i] = frame->b * frame->spread[i] * excess[i];
            excess[i] *= frame->shrinkage[i];
        }
    /* On u's part: t = P L^-1 a S e. */
    for (int32_t i = 0; i < n; i++)
        on_u[i] = frame->a * excess[i];
    af_root_forward(&frame->root, on_u);
    project(frame, on_u);
    /* On beta's part: R^-1 (X'S e - F't). */
    for (int j = 0; j < p; j++)
        force[j] = af_inner_product(n, model->regressors + (int64_t)j * n, excess) -
                   af_inner_product(n, frame->loadings + (int64_t)j * n, on_u);
    af_small_forward(p, p, frame->beta_root, force);
}
