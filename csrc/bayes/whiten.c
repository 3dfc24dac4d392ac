#include "bayes/whiten.h"

#include <math.h>
#include <string.h>

#include "bayes/dense.h"
#include "runtime/memory.h"

/* Sums are taken over fixed blocks of targets, so they do not depend on the threads. */
enum { BLOCK = 32 * AF_VECCHIA_BATCH };

typedef struct {
    af_run *run;
    const af_conditioning *sets;
    const af_correlation *correlation;
    double *scratch; /* `worker_size` for each worker */
    int64_t worker_size;

    const af_point_data *points; /* when whitening, which fills `sums` */
    double *sums;                /* for each block, its products and then its log-determinant */
    double *weights, *variances; /* otherwise */
} vecchia_job;

static int64_t block_count(const af_conditioning *sets) { return (sets->targets - 1) / BLOCK + 1; }

/* The kernel's scratch, then a batch's weights and variances, and a whitened row. */
static int64_t worker_size(const af_conditioning *sets, int columns)
{
    return af_vecchia_scratch(sets->width) +
           AF_VECCHIA_BATCH * ((int64_t)sets->width + 1 + columns);
}

static int64_t sums_size(int columns) { return (int64_t)columns * columns + 1; }

/* With e = the target's data - weights' its neighbours' data, products += e e' / variance and
 * logdet += log variance. Over all targets these are Vecchia's data' R^-1 data and log|R|. */
static void add_target(const af_point_data *points, int64_t target, const double *weights,
                       double variance, double *restrict row, double *restrict sums)
{
    int columns = points->columns, width = points->sets.width;
    const int32_t *neighbors = points->sets.neighbors + target * width;
    while (width > 0 && neighbors[width - 1] < 0)
        width--;
    for (int a = 0; a < columns; a++) {
        double value = points->data[target * columns + a];
        for (int i = 0; i < width; i++)
            value -= weights[i] * points->data[(int64_t)neighbors[i] * columns + a];
        row[a] = value;
        value /= variance;
        for (int b = 0; b <= a; b++)
            sums[(int64_t)a * columns + b] += value * row[b];
    }
    sums[sums_size(columns) - 1] += variance > AF_SMALLEST_PIVOT ? log(variance) : NAN;
}

static af_status visit_block(void *data, int64_t block, int worker)
{
    const vecchia_job *job = data;
    int64_t width = job->sets->width, targets = job->sets->targets;
    double *scratch = job->scratch + worker * job->worker_size;
    for (int64_t first = block * BLOCK; first < (block + 1) * BLOCK && first < targets;
         first += AF_VECCHIA_BATCH) {
        if (width > 100 && af_interrupted(job->run, worker))
            return AF_INTERRUPTED;
        int count = targets - first < AF_VECCHIA_BATCH ? (int)(targets - first) : AF_VECCHIA_BATCH;
        double *weights =
            job->points ? scratch + af_vecchia_scratch((int)width) : job->weights + first * width;
        double *variances =
            job->points ? weights + AF_VECCHIA_BATCH * width : job->variances + first;
        AF_DISPATCH(job->run, af_vecchia_batch)(job->sets, job->correlation, first, count, scratch,
                                                weights, variances);
        for (int i = 0; job->points && i < count; i++)
            add_target(job->points, first + i, weights + i * width, variances[i],
                       variances + AF_VECCHIA_BATCH,
                       job->sums + block * sums_size(job->points->columns));
    }
    return AF_OK;
}

double *af_whiten_scratch(const af_run *run, const af_point_data *points)
{
    const af_conditioning *sets = &points->sets;
    if (!sets->neighbors)
        return af_alloc(run, af_dense_scratch(sets->count, points->columns), sizeof(double));
    int64_t size = run->workers * worker_size(sets, points->columns) +
                   block_count(sets) * sums_size(points->columns);
    return af_alloc(run, size, sizeof(double));
}

af_status af_whiten(af_run *run, const af_point_data *points, const af_correlation *correlation,
                    double *scratch, double *products, double *logdet)
{
    int64_t size = sums_size(points->columns), blocks = block_count(&points->sets);
    memset(products, 0, (size_t)(size - 1) * sizeof(double));
    if (!points->sets.neighbors)
        return AF_DISPATCH(run, af_whiten_dense)(run, points, correlation, scratch, products,
                                                 logdet);

    vecchia_job job = {.run = run,
                       .sets = &points->sets,
                       .correlation = correlation,
                       .scratch = scratch,
                       .worker_size = worker_size(&points->sets, points->columns),
                       .points = points};
    job.sums = scratch + run->workers * job.worker_size;
    memset(job.sums, 0, (size_t)(blocks * size) * sizeof(double));
    af_status status = af_parallel_for(run, blocks, visit_block, &job);
    *logdet = 0;
    for (const double *sums = job.sums; sums < job.sums + blocks * size; sums += size) {
        for (int64_t k = 0; k < size - 1; k++)
            products[k] += sums[k];
        *logdet += sums[size - 1];
    }
    return status;
}

af_status af_kriging_weights(af_run *run, const af_conditioning *sets,
                             const af_correlation *correlation, double *weights, double *variances)
{
    vecchia_job job = {.run = run,
                       .sets = sets,
                       .correlation = correlation,
                       .worker_size = af_vecchia_scratch(sets->width),
                       .weights = weights,
                       .variances = variances};
    if (!(job.scratch = af_alloc(run, run->workers * job.worker_size, sizeof(double))))
        return AF_NO_MEMORY;
    af_status status = af_parallel_for(run, block_count(sets), visit_block, &job);
    af_free(job.scratch);
    return status;
}

void af_correlations(const af_run *run, const af_correlation *correlation, int64_t rows,
                     const af_place *row_places, int64_t columns, const af_place *column_places,
                     double *out)
{
    for (int64_t i = 0; i < rows; i++, out += columns)
        AF_DISPATCH(run, af_correlate)(correlation, row_places + i, columns, column_places, out);
}
