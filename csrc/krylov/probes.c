#include "krylov/probes.h"

#include <math.h>

#include "krylov/probe_step.h"
#include "runtime/memory.h"

/* Sums are single precision within a block and double across blocks, in a fixed order. */
enum { BLOCK_ROWS = 1024, TASK_BLOCKS = 4, HALF = AF_PROBES / 2 };

static const af_lanes ONES = {1, 1, 1, 1, 1, 1, 1, 1};

typedef struct recurrence recurrence;
typedef void (*block_pass)(const recurrence *r, int64_t first, int64_t end, af_lanes *sum);

/* Two vectors of a recurrence. Each step reads `current` and overwrites `other`. */
struct recurrence {
    af_probe_step step;
    af_run *run;
    const af_operator *a;
    const uint8_t *site_signs;
    const double *site_scale; /* may be NULL */
    uint8_t *signs;           /* by row, as is all that follows */
    float *direct, *inverse;  /* the scale and its reciprocal */
    af_lanes *sign_table, *current, *other, *forward, *block_sums;
    block_pass pass;
    double sums[AF_PROBES];
};

static af_status run_blocks(void *data, int64_t task, int worker)
{
    (void)worker;
    const recurrence *r = data;
    int64_t n = r->a->n;
    for (int64_t block = task * TASK_BLOCKS;
         block < (task + 1) * TASK_BLOCKS && block * BLOCK_ROWS < n; block++) {
        int64_t first = block * BLOCK_ROWS;
        r->block_sums[block] = (af_lanes){0};
        r->pass(r, first, first + BLOCK_ROWS < n ? first + BLOCK_ROWS : n, &r->block_sums[block]);
    }
    return AF_OK;
}

/* Run a pass over all rows, and leave its sums in r->sums. */
static af_status run_pass(recurrence *r, block_pass pass)
{
    int64_t blocks = ((int64_t)r->a->n + BLOCK_ROWS - 1) / BLOCK_ROWS;
    r->pass = pass;
    af_status status =
        af_parallel_stretches(r->run, (blocks + TASK_BLOCKS - 1) / TASK_BLOCKS, run_blocks, r);
    for (int lane = 0; lane < AF_PROBES; lane++) {
        r->sums[lane] = 0;
        for (int64_t block = 0; status == AF_OK && block < blocks; block++)
            r->sums[lane] += r->block_sums[block][lane];
    }
    return status;
}

static void gather_rows(const recurrence *r, int64_t first, int64_t end, af_lanes *sum)
{
    (void)sum;
    for (int64_t i = first; i < end; i++)
        r->signs[i] = r->site_signs[r->a->sites[i]];
    for (int64_t i = first; r->site_scale && i < end; i++) {
        r->direct[i] = (float)r->site_scale[r->a->sites[i]];
        r->inverse[i] = 1 / r->direct[i];
    }
}

/* `r` is to be closed whatever the outcome. */
static af_status open_recurrence(recurrence *r, af_run *run, const af_operator *a,
                                 const uint8_t *signs, const double *scale, int vectors)
{
    int64_t n = a->n, blocks = n / BLOCK_ROWS + 1;
    *r = (recurrence){.run = run, .a = a, .site_signs = signs, .site_scale = scale};
    /* After the vectors come two floats and a byte for each row. */
    r->sign_table = af_alloc(run, 256 + blocks + vectors * n + n / 3 + 1, sizeof(af_lanes));
    if (!r->sign_table)
        return AF_NO_MEMORY;
    r->block_sums = r->sign_table + 256;
    r->current = r->block_sums + blocks;
    r->other = r->current + n;
    r->direct = (float *)(r->current + vectors * n);
    r->inverse = r->direct + n;
    r->signs = (uint8_t *)(r->inverse + n);
    for (int byte = 0; byte < 256; byte++)
        for (int lane = 0; lane < AF_PROBES; lane++)
            r->sign_table[byte][lane] = byte >> lane & 1 ? -1.0f : 1.0f;
    return run_pass(r, gather_rows);
}

static void close_recurrence(recurrence *r) { af_free(r->sign_table); }

/* current = of_probe probe_scale z, and other = 0. */
static void start_rows(const recurrence *r, int64_t first, int64_t end, af_lanes *sum)
{
    (void)sum;
    const float *low = r->step.probe_scale[0], *high = r->step.probe_scale[1];
    for (int64_t i = first; i < end; i++) {
        af_lanes probe = r->step.of_probe * r->sign_table[r->signs[i]];
        if (low)
            probe *= (af_lanes){low[i], low[i], low[i], low[i], high[i], high[i], high[i], high[i]};
        r->current[i] = probe;
        r->other[i] = (af_lanes){0};
    }
}

static af_status start(recurrence *r, const af_probe_step *step)
{
    r->step = *step;
    return run_pass(r, start_rows);
}

static void step_rows(const recurrence *r, int64_t first, int64_t end, af_lanes *sum)
{
    AF_DISPATCH(r->run, af_step_rows)(&r->step, first, end, sum);
}

/* Overwrite `other` as the step says. */
static af_status update(recurrence *r, const af_probe_step *step)
{
    r->step = *step;
    r->step.x = r->current;
    r->step.y = r->other;
    r->step.signs = r->signs;
    r->step.sign_table = r->sign_table;
    return run_pass(r, step_rows);
}

/* The same, and make it `current`. */
static af_status advance(recurrence *r, const af_probe_step *step)
{
    af_status status = update(r, step);
    af_lanes *newest = r->other;
    r->other = r->current;
    r->current = newest;
    return status;
}

/* beta_j v_(j+1) = A v_j - alpha_j v_j - beta_(j-1) v_(j-1), with alpha_j = v_j' A v_j. The vectors
 * are kept unnormalised, and the coefficients carry their lengths. */
static af_status lanczos_steps(recurrence *r, int steps, double *diagonal, double *off_diagonal)
{
    af_status status = start(r, &(af_probe_step){.of_probe = ONES});
    af_lanes inverse_length = ONES / sqrtf((float)r->a->n), of_previous = {0};
    for (int j = 0; status == AF_OK && j < steps; j++) {
        double *alpha = diagonal + j * AF_PROBES, *beta = off_diagonal + j * AF_PROBES;
        status = update(r, &(af_probe_step){.kind = AF_LANCZOS_PRODUCT,
                                            .a = r->a->rows,
                                            .of_product = inverse_length,
                                            .of_y = of_previous});
        af_probe_step shift = {.kind = AF_LANCZOS_SHIFT};
        for (int lane = 0; lane < AF_PROBES; lane++) {
            alpha[lane] = r->sums[lane] * inverse_length[lane];
            shift.of_x[lane] = (float)-alpha[lane] * inverse_length[lane];
        }
        if (status != AF_OK || j == steps - 1)
            break;
        status = advance(r, &shift);
        for (int lane = 0; lane < AF_PROBES; lane++) {
            beta[lane] = sqrt(r->sums[lane]);
            /* What is left at this level is rounding: the probe has met all its eigenvalues. */
            if (beta[lane] < 1e-6)
                beta[lane] = 0;
            of_previous[lane] = (float)-beta[lane] * inverse_length[lane];
            inverse_length[lane] = beta[lane] > 0 ? (float)(1 / beta[lane]) : 0;
        }
    }
    return status;
}

af_status af_probe_lanczos(af_run *run, const af_operator *a, const uint8_t *signs, int steps,
                           double *diagonal, double *off_diagonal)
{
    recurrence r;
    af_status status = open_recurrence(&r, run, a, signs, NULL, 2);
    if (status == AF_OK)
        status = lanczos_steps(&r, steps, diagonal, off_diagonal);
    close_recurrence(&r);
    return status;
}

af_status af_probe_moments(af_run *run, const af_operator *a, const uint8_t *signs, int count,
                           double *moments)
{
    recurrence r;
    af_status status = open_recurrence(&r, run, a, signs, NULL, 2);
    if (status == AF_OK)
        status = start(&r, &(af_probe_step){.of_probe = ONES});
    for (int j = 0; status == AF_OK && j < count; j++) {
        status = advance(&r, &(af_probe_step){.kind = AF_POWER, .a = a->rows});
        moments[j] = 0;
        for (int lane = 0; lane < AF_PROBES; lane++)
            moments[j] += r.sums[lane] / AF_PROBES;
    }
    close_recurrence(&r);
    return status;
}

/* Leave p(A) v in r->current, for v = scale * z. From j = degree down to 0, Horner's rule is
 * b_j = A b_(j+1) + c_j v. Clenshaw's, for Chebyshev coefficients, is
 * b_j = 2 A b_(j+1) - b_(j+2) + c_j v, without the factor 2 at j = 0. */
static af_status apply_polynomial(recurrence *r, af_rows a, const float *low_scale,
                                  const float *high_scale, const double *coefficients, int degree,
                                  bool chebyshev)
{
    af_status status = AF_OK;
    for (int j = degree; status == AF_OK && j >= 0; j--) {
        af_probe_step step = {
            .kind = AF_CLENSHAW,
            .a = a,
            .of_product = ONES * (chebyshev && j > 0 ? 2.0f : 1.0f),
            .of_y = ONES * (chebyshev ? -1.0f : 0.0f),
            .of_probe = ONES * (float)coefficients[j],
            .probe_scale = {low_scale, high_scale},
        };
        status = j == degree ? start(r, &step) : advance(r, &step);
    }
    return status;
}

/* |S f - S^-1 b|^2, where f and b are `forward` and `current`, or else the halves of `current`. */
static void sum_differences(const recurrence *r, int64_t first, int64_t end, af_lanes *total)
{
    af_lanes sum = {0};
    for (int64_t i = first; i < end; i++) {
        af_lanes b = r->current[i], f = r->forward ? r->forward[i] : b;
        if (!r->forward)
            b = (af_lanes){b[HALF], b[HALF + 1], b[HALF + 2], b[HALF + 3]};
        af_lanes difference = r->direct[i] * f - r->inverse[i] * b;
        sum += difference * difference;
    }
    *total = sum;
}

/* One run does both products, each in half of the lanes, so the halves share signs. */
static af_status symmetric_products(recurrence *r, const double *coefficients, int degree)
{
    for (int byte = 0; byte < 256; byte++)
        for (int lane = 0; lane < HALF; lane++)
            r->sign_table[byte][HALF + lane] = r->sign_table[byte][lane];
    return apply_polynomial(r, r->a->rows, r->inverse, r->direct, coefficients, degree, true);
}

static af_status directed_products(recurrence *r, const double *coefficients, int degree)
{
    af_lanes *spare = r->other + r->a->n;
    af_status status =
        apply_polynomial(r, r->a->rows, r->inverse, r->inverse, coefficients, degree, false);
    r->forward = r->current;
    r->current = spare;
    if (status != AF_OK)
        return status;
    return apply_polynomial(r, r->a->transposed, r->direct, r->direct, coefficients, degree, false);
}

af_status af_probe_differences(af_run *run, const af_operator *a, const double *scale,
                               const uint8_t *signs, const double *coefficients, int degree,
                               double *squared_norms)
{
    bool is_directed = a->transposed.starts;
    recurrence r;
    af_status status = open_recurrence(&r, run, a, signs, scale, is_directed ? 3 : 2);
    if (status == AF_OK)
        status = (is_directed ? directed_products : symmetric_products)(&r, coefficients, degree);
    if (status == AF_OK)
        status = run_pass(&r, sum_differences);
    for (int lane = 0; lane < (is_directed ? AF_PROBES : HALF); lane++)
        squared_norms[lane] = r.sums[lane];
    close_recurrence(&r);
    return status;
}
