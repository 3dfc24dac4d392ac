#include <math.h>

#include "factor/elimination.h"
#include "runtime/memory.h"

static const double LOG_TWO = 0.693147180559945309417;
static const unsigned ALL_LANES = (1u << AF_LANES) - 1;

static af_needs elimination_needs(const void *data, const af_front *front)
{
    const af_elimination *job = data;
    int sides = job->pencil->sides;
    if (front->in_lanes)
        return (af_needs){sides * AF_LANES * af_update_size(front),
                          sides * af_lane_square_size(front)};
    return (af_needs){sides * job->batch * af_update_size(front),
                      af_live_size(front) + (job->kept ? 0 : sides * af_panel_size(front))};
}

static af_status eliminate(void *data, const af_walker *walker, int32_t s)
{
    af_elimination *job = data;
    const af_run *run = walker->sweep->run;
    unsigned idle = atomic_load_explicit(&job->idle_lanes, memory_order_relaxed);
    if (idle == ALL_LANES)
        return AF_OK;
    if (job->pencil->tree->fronts[s].in_lanes) {
        AF_DISPATCH(run, af_eliminate_lanes)(job, walker, s);
        return AF_OK;
    }
    af_status status = AF_OK;
    for (int lane = 0; lane < AF_LANES && !status; lane++)
        if (!(idle >> lane & 1))
            status = AF_DISPATCH(run, af_eliminate_strips)(job, walker, s, lane);
    return status;
}

static void start_products(af_elimination *job)
{
    for (int part = 0; part <= job->pencil->tree->subtree_count; part++)
        job->products[part] = (af_product){.mantissa = {1, 1, 1, 1}};
}

/* log det = log(the product of the mantissas) + log 2 * the sum of the exponents. */
static double log_of_products(const af_product *products, int count, int lane)
{
    double mantissa = 1;
    int64_t exponent = 0;
    for (int part = 0; part < count; part++) {
        int shift;
        mantissa = 2 * frexp(mantissa * products[part].mantissa[lane], &shift);
        exponent += products[part].exponent[lane] + shift - 1;
    }
    return log(mantissa) + LOG_TWO * (double)exponent;
}

/* Only Cholesky bounds the entries of its factor by the diagonal, and only a determinant has no use
 * for the small ones. */
static double diagonal_floor(const af_elimination *job, int lane)
{
    const af_pencil *pencil = job->pencil;
    if (job->kept || pencil->sides > 1)
        return 0;
    double floor = 0;
    for (const af_term *term = pencil->terms; term < pencil->terms + pencil->term_count; term++) {
        if (term->touches_diagonal)
            return 0;
        double coefficient = job->coefficients[AF_LANES * term->coefficient + lane];
        floor += coefficient * (coefficient > 0 ? term->least : term->greatest);
    }
    return floor > 0 && floor < AF_LARGEST_PIVOT ? floor : 0;
}

static af_status run_batch(af_elimination *job, const af_sweep *sweep, const double *coefficients,
                           int lanes, double *logdets)
{
    int width = job->pencil->coefficient_count, parts = sweep->tree->subtree_count + 1;
    for (int k = 0; k < width; k++)
        for (int lane = 0; lane < AF_LANES; lane++)
            job->coefficients[AF_LANES * k + lane] = coefficients[lane % lanes * width + k];
    for (int lane = 0; lane < lanes; lane++)
        job->floors[lane] = diagonal_floor(job, lane);
    start_products(job);
    job->idle_lanes = ALL_LANES << lanes & ALL_LANES;
    af_status status = af_sweep_run(sweep, false, eliminate, job);
    for (int lane = 0; lane < lanes; lane++)
        logdets[lane] =
            job->idle_lanes >> lane & 1 ? NAN : log_of_products(job->products, parts, lane);
    return status;
}

static af_status run_batches(af_run *run, af_elimination *job, const double *coefficients,
                             int64_t count, double *logdets)
{
    const af_tree *tree = job->pencil->tree;
    int width = job->pencil->coefficient_count;
    af_sweep sweep;
    af_status status = af_sweep_open(run, tree, elimination_needs, job, &sweep);
    job->coefficients = af_alloc(run, width, AF_LANES * sizeof(double));
    job->products = af_alloc(run, tree->subtree_count + 1, sizeof(af_product));
    if (!job->coefficients || !job->products)
        status = AF_NO_MEMORY;
    for (int64_t done = 0; done < count && !status; done += job->batch)
        status = af_interrupted(run, 0)
                     ? AF_INTERRUPTED
                     : run_batch(job, &sweep, coefficients + done * width,
                                 (int)af_min(job->batch, count - done), logdets + done);
    af_free(job->products);
    af_free(job->coefficients);
    af_sweep_close(&sweep);
    return status;
}

af_status af_logdets(af_run *run, const af_pencil *pencil, const double *coefficients,
                     int64_t count, int batch, double *logdets)
{
    af_elimination job = {.pencil = pencil, .batch = batch};
    return run_batches(run, &job, coefficients, count, logdets);
}

af_status af_factorize(af_run *run, const af_pencil *pencil, const double *coefficients,
                       af_factor *factor, double *logdet)
{
    double *panels = af_alloc(run, pencil->sides * pencil->tree->panel_size, sizeof(double));
    *factor = (af_factor){pencil->tree, pencil->sides, panels};
    af_elimination job = {.pencil = pencil, .batch = 1, .kept = factor};
    return panels ? run_batches(run, &job, coefficients, 1, logdet) : AF_NO_MEMORY;
}

double af_factorize_bytes(const af_tree *tree, int sides, int batch, bool keep, int workers)
{
    af_pencil pencil = {.tree = tree, .sides = sides};
    af_factor factor = {0};
    af_elimination job = {.pencil = &pencil, .batch = batch, .kept = keep ? &factor : NULL};
    double panel_bytes = keep ? 8.0 * sides * (double)tree->panel_size : 0;
    return panel_bytes + af_sweep_bytes(tree, workers, elimination_needs, &job);
}

static af_needs layer_needs(const void *data, const af_front *given)
{
    const af_elimination *job = data;
    af_front front = af_in_strips(*given);
    return (af_needs){job->sheets * af_update_size(&front),
                      af_live_size(&front) + job->sheets * af_panel_size(&front)};
}

af_status af_taylor(af_run *run, const af_pencil *pencil, const af_layer *layers, int count,
                    const double *coefficients, double *results)
{
    const af_tree *tree = pencil->tree;
    af_elimination job = {
        .pencil = pencil,
        .products = af_alloc(run, tree->subtree_count + 1, sizeof(af_product)),
        .layers = layers,
        .layer_count = count,
        .sheets = layers[count - 1].sheet + layers[count - 1].sides,
        .layer_coefficients = coefficients,
        .sums = af_open_sums(run, tree, count),
    };
    af_sweep sweep;
    af_status status = af_sweep_open(run, tree, layer_needs, &job, &sweep);
    if (!job.products || !job.sums)
        status = AF_NO_MEMORY;
    if (!status) {
        start_products(&job);
        status = af_sweep_run(&sweep, false, AF_DISPATCH(run, af_eliminate_layers), &job);
    }
    if (job.sums)
        af_close_sums(job.sums, tree, count, results);
    for (int base = 0; !status && base < count && layers[base].left < 0; base++)
        results[base] =
            job.idle_lanes ? NAN : log_of_products(job.products, tree->subtree_count + 1, base);
    af_free(job.products);
    af_sweep_close(&sweep);
    return status;
}

double af_taylor_bytes(const af_tree *tree, int sheets, int workers)
{
    return af_sweep_bytes(tree, workers, layer_needs, &(af_elimination){.sheets = sheets});
}

void af_factor_free(af_factor *factor)
{
    af_free(factor->panels);
    factor->panels = NULL;
}

af_status af_factor_columns(af_run *run, const af_factor *factor, int64_t *starts, int32_t *rows,
                            double *values)
{
    const af_tree *tree = factor->tree;
    int64_t filled = 0;
    for (const af_front *front = tree->fronts; front < tree->fronts + tree->front_count; front++)
        for (int32_t pivot = 0; pivot < front->pivots; pivot++) {
            if ((front->first_column + pivot) % 1024 == 0 && af_interrupted(run, 0))
                return AF_INTERRUPTED;
            const double *column = af_panel(factor, front, 0) + AF_STRIP * pivot;
            starts[front->first_column + pivot] = filled;
            for (int32_t i = pivot; i < af_front_rows(front); i++) {
                double value = column[af_trapezoid_row(i, front->span)];
                if (value == 0)
                    continue;
                values[filled] = i == pivot ? 1 / value : value;
                rows[filled++] = i < front->span
                                     ? front->first_column + i
                                     : tree->border_rows[front->border_start + i - front->span];
            }
        }
    starts[tree->n] = filled;
    return AF_OK;
}
