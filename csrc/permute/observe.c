#include "permute/observe.h"

#include <string.h>

#include "runtime/memory.h"

typedef struct {
    af_run *run;
    const af_pairs *pairs;
    af_form form;
    const af_columns *columns;
    af_observed observed;
    double *centred;
    af_lanes *lanes; /* n for each worker */
} observation;

static void load_sparse(const af_columns *columns, const af_pairs *pairs, int64_t first, int used,
                        af_lanes *lanes)
{
    memset(lanes, 0, (size_t)pairs->n * sizeof *lanes);
    for (int l = 0; l < used; l++) {
        double *lane = (double *)lanes + l;
        for (int64_t k = columns->starts[first + l]; k < columns->starts[first + l + 1]; k++)
            lane[(int64_t)AF_LANES * pairs->slots[columns->rows[k]]] = columns->values[k];
    }
}

static void load_dense(const af_columns *columns, const af_pairs *pairs, int64_t first, int used,
                       af_lanes *lanes)
{
    const double *column[AF_LANES];
    for (int l = 0; l < AF_LANES; l++)
        column[l] = columns->values + (first + (l < used ? l : 0)) * columns->column_step;
    for (int32_t slot = 0; slot < pairs->n; slot++) {
        int64_t row = pairs->sites[slot] * columns->row_step;
        for (int l = 0; l < AF_LANES; l++)
            lanes[slot][l] = column[l][row];
    }
}

static af_status observe_lanes(void *data, int64_t task, int worker)
{
    const observation *job = data;
    int32_t n = job->pairs->n;
    int64_t first = task * AF_LANES;
    int used = af_lanes_in_use(first, job->columns->count);
    af_lanes *lanes = job->lanes + (int64_t)worker * n, sum;
    const af_groups *groups = &job->pairs->groups;

    (job->columns->starts ? load_sparse : load_dense)(job->columns, job->pairs, first, used, lanes);
    AF_DISPATCH(job->run, af_centre)(lanes, groups, used,
                                     job->observed.powers + first * groups->count);
    AF_DISPATCH(job->run, af_pair_sum)(job->pairs, job->form, lanes, &sum);
    for (int l = 0; l < used; l++) {
        job->observed.sums[first + l] = sum[l];
        for (int32_t slot = 0; job->centred && slot < n; slot++)
            job->centred[(first + l) * n + slot] = lanes[slot][l];
    }
    return AF_OK;
}

af_status af_observe(af_run *run, const af_pairs *pairs, af_form form, const af_columns *columns,
                     af_observed observed, double *centred)
{
    af_lanes *lanes = af_alloc(run, (int64_t)run->workers * pairs->n, sizeof *lanes);
    if (!lanes)
        return AF_NO_MEMORY;
    observation job = {run, pairs, form, columns, observed, centred, lanes};
    af_status status = af_parallel_for(run, af_vectors_for(columns->count), observe_lanes, &job);
    af_free(lanes);
    return status;
}
