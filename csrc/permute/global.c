#include "permute/global.h"

#include "permute/replay.h"
#include "permute/shuffle.h"
#include "permute/window.h"
#include "runtime/memory.h"

/* A task takes AF_LANES permutations. For a few variables it shuffles their values, and the lanes
 * hold permutations. For many it shuffles the slots once, and the lanes hold variables. */
typedef struct {
    af_run *run;
    const af_global_test *test;
    af_window window;
    af_lanes *rings;   /* window.size for each worker */
    double *rows;      /* few: (AF_LANES, n) for each worker */
    int32_t *orders;   /* many: likewise */
    af_lanes *columns; /* many: n for each AF_LANES variables */
} simulation;

/* Lane l goes to sums[at + l * step], for each form. Without a source the ring holds all slots. */
static void store_sums(const simulation *job, const af_shuffled *source, int worker, int used,
                       int64_t at, int64_t step)
{
    const af_global_test *test = job->test;
    af_lanes *ring = job->rings + (int64_t)worker * job->window.size, sum;
    for (int64_t f = 0; f < test->form_count; f++, at += test->variables * test->permutations) {
        af_form form = (af_form)test->forms[f];
        if (source)
            AF_DISPATCH(job->run, af_window_sum)(&test->pairs, form, source, &job->window, ring,
                                                 &sum);
        else
            AF_DISPATCH(job->run, af_pair_sum)(&test->pairs, form, ring, &sum);
        for (int l = 0; l < used; l++)
            test->sums[at + l * step] = sum[l];
    }
    af_advance(job->run, used);
}

static af_status sum_replayed(void *data, int64_t first, int used, const int32_t *partners,
                              int worker)
{
    const simulation *job = data;
    const af_global_test *test = job->test;
    int64_t n = test->pairs.n;
    double *rows = job->rows + worker * AF_LANES * n;
    for (int64_t v = 0; v < test->variables; v++) {
        for (int l = 0; l < used; l++) {
            if (af_interrupted(job->run, worker))
                return AF_INTERRUPTED;
            AF_DISPATCH(job->run, af_swap_partners)(partners + l * n, n, test->values + v * n,
                                                    rows + l * n);
        }
        AF_DISPATCH(job->run, af_interleave)(rows, used, n, test->pairs.slots,
                                             job->rings + worker * n);
        store_sums(job, NULL, worker, used, v * test->permutations + first, 1);
    }
    return AF_OK;
}

static af_status sum_few(void *data, int64_t task, int worker)
{
    const simulation *job = data;
    const af_global_test *test = job->test;
    int64_t n = test->pairs.n, first = task * AF_LANES;
    int used = af_lanes_in_use(first, test->permutations);
    double *rows = job->rows + worker * AF_LANES * n;
    af_shuffled source = {0};
    for (int l = 0; l < AF_LANES; l++)
        source.rows[l] = rows + (l < used ? l : 0) * n;
    for (int64_t v = 0; v < test->variables; v++) {
        for (int l = 0; l < used; l++) {
            if (af_interrupted(job->run, worker))
                return AF_INTERRUPTED;
            AF_DISPATCH(job->run, af_shuffle)(test->key, first + l, n, test->pairs.groups.firsts,
                                              test->values + v * n, rows + l * n);
        }
        store_sums(job, &source, worker, used, v * test->permutations + first, 1);
    }
    return AF_OK;
}

static af_status interleave_variables(void *data, int64_t task, int worker)
{
    (void)worker;
    const simulation *job = data;
    int64_t n = job->test->pairs.n, first = task * AF_LANES;
    AF_DISPATCH(job->run, af_interleave)(job->test->values + first * n,
                                         af_lanes_in_use(first, job->test->variables), n, NULL,
                                         job->columns + task * n);
    return AF_OK;
}

static af_status sum_many(void *data, int64_t task, int worker)
{
    const simulation *job = data;
    const af_global_test *test = job->test;
    int64_t n = test->pairs.n, permutations = test->permutations, first = task * AF_LANES;
    int used = af_lanes_in_use(first, permutations);
    int32_t *orders = job->orders + worker * AF_LANES * n;
    for (int l = 0; l < used; l++) {
        if (af_interrupted(job->run, worker))
            return AF_INTERRUPTED;
        AF_DISPATCH(job->run, af_shuffle_codes)(test->key, first + l, n, test->pairs.groups.firsts,
                                                NULL, orders + l * n);
    }
    for (int64_t v = 0; v < test->variables; v += AF_LANES) {
        for (int l = 0; l < used; l++) {
            if (af_interrupted(job->run, worker))
                return AF_INTERRUPTED;
            af_shuffled source = {.columns = job->columns + v / AF_LANES * n,
                                  .order = orders + l * n};
            store_sums(job, &source, worker, af_lanes_in_use(v, test->variables),
                       v * permutations + first + l, permutations);
        }
    }
    return AF_OK;
}

static af_status simulate(simulation *job)
{
    af_run *run = job->run;
    const af_global_test *test = job->test;
    int64_t n = test->pairs.n, tasks = af_vectors_for(test->permutations);
    af_status status = test->twister ? AF_OK : af_plan_window(run, &test->pairs, &job->window);
    if (status != AF_OK)
        return status;
    if (!(job->rings = af_alloc(run, (int64_t)run->workers * job->window.size, sizeof(af_lanes))))
        return AF_NO_MEMORY;
    if (test->twister || test->variables < AF_LANES) {
        if (!(job->rows = af_alloc(run, run->workers * n * AF_LANES, sizeof(double))))
            return AF_NO_MEMORY;
        return test->twister
                   ? af_replay(run, test->twister, n, test->permutations, sum_replayed, job)
                   : af_parallel_for(run, tasks, sum_few, job);
    }
    int64_t vectors = af_vectors_for(test->variables);
    if (!(job->orders = af_alloc(run, run->workers * n * AF_LANES, sizeof(int32_t))) ||
        !(job->columns = af_alloc(run, vectors * n, sizeof(af_lanes))))
        return AF_NO_MEMORY;
    status = af_parallel_for(run, vectors, interleave_variables, job);
    return status == AF_OK ? af_parallel_for(run, tasks, sum_many, job) : status;
}

af_status af_permute(af_run *run, const af_global_test *test)
{
    simulation job = {.run = run, .test = test, .window.size = test->pairs.n};
    af_status status = simulate(&job);
    af_free(job.window.spans);
    af_free(job.window.offsets);
    af_free(job.rings);
    af_free(job.rows);
    af_free(job.orders);
    af_free(job.columns);
    return status;
}
