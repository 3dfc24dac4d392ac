#include "krylov/probes.h"

#include <math.h>
#include <string.h>

#include "krylov/probe_step.h"
#include "runtime/memory.h"

/* Sums are single precision within a block and double across blocks, in a fixed order. */
enum { BLOCK_ROWS = 1024, TASK_BLOCKS = 8, TASK_ROWS = BLOCK_ROWS * TASK_BLOCKS };

/* Two vectors of a recurrence. Each step reads `current`, overwrites `other` and swaps them. */
typedef struct {
    af_probe_step step;
    af_run *run;
    int64_t n;
    const uint8_t *signs;
    af_lanes *storage, *sign_table, *current, *other;
    af_probe_sums *block_sums, sums;
} recurrence;

static af_status open_recurrence(recurrence *r, af_run *run, int64_t n, const uint8_t *signs,
                                 int vectors)
{
    *r = (recurrence){.run = run, .n = n, .signs = signs};
    r->storage = af_alloc_zeroed(run, 256 + vectors * n, sizeof(af_lanes));
    r->block_sums = af_alloc(run, n / BLOCK_ROWS + 1, sizeof(af_probe_sums));
    if (!r->storage || !r->block_sums)
        return AF_NO_MEMORY;
    r->sign_table = r->storage;
    r->current = r->sign_table + 256;
    r->other = r->current + n;
    for (int byte = 0; byte < 256; byte++)
        for (int lane = 0; lane < AF_PROBES; lane++)
            r->sign_table[byte][lane] = byte >> lane & 1 ? -1.0f : 1.0f;
    return AF_OK;
}

static void close_recurrence(recurrence *r)
{
    af_free(r->storage);
    af_free(r->block_sums);
}

static af_status step_task(void *data, int64_t task, int worker)
{
    (void)worker;
    recurrence *r = data;
    for (int64_t block = task * TASK_BLOCKS; block < (task + 1) * TASK_BLOCKS; block++) {
        int64_t first = block * BLOCK_ROWS, end = first + BLOCK_ROWS;
        if (first >= r->n)
            break;
        end = end < r->n ? end : r->n;
        AF_DISPATCH(r->run, af_step_rows)(&r->step, first, end, &r->block_sums[block]);
    }
    return AF_OK;
}

/* Overwrite `other` as the step says, and leave its inner products in r->sums. */
static af_status update(recurrence *r, const af_probe_step *step)
{
    r->step = *step;
    r->step.x = r->current;
    r->step.y = r->other;
    r->step.signs = r->signs;
    r->step.sign_table = r->sign_table;
    af_status status = af_parallel_for(r->run, (r->n + TASK_ROWS - 1) / TASK_ROWS, step_task, r);
    r->sums = (af_probe_sums){0};
    for (int64_t block = 0; status == AF_OK && block * BLOCK_ROWS < r->n; block++)
        for (int lane = 0; lane < AF_PROBES; lane++) {
            r->sums.with_x[lane] += r->block_sums[block].with_x[lane];
            r->sums.with_y[lane] += r->block_sums[block].with_y[lane];
            r->sums.with_probe[lane] += r->block_sums[block].with_probe[lane];
        }
    return status;
}

static af_status advance(recurrence *r, const af_probe_step *step)
{
    af_status status = update(r, step);
    af_lanes *newest = r->other;
    r->other = r->current;
    r->current = newest;
    return status;
}

static const af_lanes ONES = {1, 1, 1, 1, 1, 1, 1, 1};

/* The vectors are kept unnormalised, and the coefficients carry their lengths. */
static af_status lanczos_steps(recurrence *r, const af_operator *a, int steps, double *diagonal,
                               double *off_diagonal)
{
    af_status status = advance(r, &(af_probe_step){.of_probe = ONES});
    af_lanes inverse_length = ONES / sqrtf((float)r->n), of_previous = {0};
    for (int j = 0; status == AF_OK && j < steps; j++) {
        double *alpha = diagonal + j * AF_PROBES, *beta = off_diagonal + j * AF_PROBES;
        status =
            update(r, &(af_probe_step){.a = a, .of_product = inverse_length, .of_y = of_previous});
        af_probe_step orthogonalise = {.of_y = ONES};
        for (int lane = 0; lane < AF_PROBES; lane++) {
            alpha[lane] = r->sums.with_x[lane] * inverse_length[lane];
            orthogonalise.of_x[lane] = (float)-alpha[lane] * inverse_length[lane];
        }
        if (status != AF_OK || j == steps - 1)
            break;
        status = advance(r, &orthogonalise);
        for (int lane = 0; lane < AF_PROBES; lane++) {
            beta[lane] = sqrt(r->sums.with_y[lane]);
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
    af_status status = open_recurrence(&r, run, a->n, signs, 2);
    if (status == AF_OK)
        status = lanczos_steps(&r, a, steps, diagonal, off_diagonal);
    close_recurrence(&r);
    return status;
}

af_status af_probe_moments(af_run *run, const af_operator *a, const uint8_t *signs, int count,
                           double *moments)
{
    recurrence r;
    af_status status = open_recurrence(&r, run, a->n, signs, 2);
    if (status == AF_OK)
        status = advance(&r, &(af_probe_step){.of_probe = ONES});
    for (int j = 0; status == AF_OK && j < count; j++) {
        status = advance(&r, &(af_probe_step){.a = a, .of_product = ONES});
        moments[j] = 0;
        for (int lane = 0; lane < AF_PROBES; lane++)
            moments[j] += r.sums.with_probe[lane] / AF_PROBES;
    }
    close_recurrence(&r);
    return status;
}

/* Clenshaw's or Horner's rule, which leaves p(A) (scale * z) in r->current. */
static af_status apply_polynomial(recurrence *r, const af_operator *a, const float *low_scale,
                                  const float *high_scale, const double *coefficients, int degree,
                                  bool chebyshev)
{
    af_status status = AF_OK;
    for (int j = degree; status == AF_OK && j >= 0; j--)
        status = advance(r, &(af_probe_step){
                                .a = j < degree ? a : NULL,
                                .of_product = ONES * (chebyshev && j > 0 ? 2.0f : 1.0f),
                                .of_y = ONES * (chebyshev && j < degree - 1 ? -1.0f : 0.0f),
                                .of_probe = ONES * (float)coefficients[j],
                                .probe_scale = {low_scale, high_scale},
                            });
    return status;
}

/* Sum the squares of direct * forward - inverse * backward, in `count` lanes. */
static inline void sum_differences(int64_t n, const float *direct, const float *forward,
                                   const float *inverse, const float *backward, int count,
                                   double *squared_norms)
{
    memset(squared_norms, 0, (size_t)count * sizeof(double));
    for (int64_t start = 0; start < n; start += BLOCK_ROWS) {
        float sums[AF_PROBES] = {0};
        for (int64_t i = start; i < start + BLOCK_ROWS && i < n; i++)
            for (int lane = 0; lane < count; lane++) {
                int64_t place = i * AF_PROBES + lane;
                float difference = direct[i] * forward[place] - inverse[i] * backward[place];
                sums[lane] += difference * difference;
            }
        for (int lane = 0; lane < count; lane++)
            squared_norms[lane] += sums[lane];
    }
}

af_status af_probe_differences(af_run *run, const af_operator *a, const af_operator *transposed,
                               const double *scale, const uint8_t *signs,
                               const double *coefficients, int degree, double *squared_norms)
{
    enum { HALF = AF_PROBES / 2 };
    int64_t n = a->n;
    recurrence r;
    af_status status = open_recurrence(&r, run, n, signs, transposed ? 3 : 2);
    float *direct = af_alloc(run, 2 * n, sizeof(float));
    if (status != AF_OK || !direct) {
        status = AF_NO_MEMORY;
        goto done;
    }
    float *inverse = direct + n;
    for (int64_t i = 0; i < n; i++) {
        direct[i] = (float)scale[i];
        inverse[i] = 1 / direct[i];
    }
    if (transposed) {
        af_lanes *spare = r.other + n;
        status = apply_polynomial(&r, a, inverse, inverse, coefficients, degree, false);
        const float *forward = (const float *)r.current;
        r.current = spare;
        if (status == AF_OK)
            status = apply_polynomial(&r, transposed, direct, direct, coefficients, degree, false);
        sum_differences(n, direct, forward, inverse, (const float *)r.current, AF_PROBES,
                        squared_norms);
    } else {
        /* One run does both products, each in half of the lanes, so the halves share signs. */
        for (int byte = 0; byte < 256; byte++)
            for (int lane = 0; lane < HALF; lane++)
                r.sign_table[byte][HALF + lane] = r.sign_table[byte][lane];
        status = apply_polynomial(&r, a, inverse, direct, coefficients, degree, true);
        const float *both = (const float *)r.current;
        sum_differences(n, direct, both, inverse, both + HALF, HALF, squared_norms);
    }
done:
    af_free(direct);
    close_recurrence(&r);
    return status;
}
