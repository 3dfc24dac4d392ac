#include "permute/sparse.h"

#include <math.h>
#include <string.h>

#include "permute/matches.h"
#include "permute/shuffle.h"
#include "runtime/memory.h"

/* The raw sum of squares may be this many times the centred one, which costs four bits. */
enum { MOST_CANCELLATION = 16 };

typedef struct {
    double sum, mean;
    int64_t entries;
} group_tally;

typedef struct {
    int32_t *order;      /* the site whose values each slot holds */
    double *totals;      /* t at the slot that each site's values are in */
    uint64_t *placed;    /* scratch for af_sum_matches */
    group_tally *groups; /* of one column */
} workspace;

typedef struct {
    af_run *run;
    const af_sparse_test *test;
    int64_t panels;
    uint64_t *bits;     /* (panels, n) */
    int32_t *starts;    /* (panels, n), into `values` */
    double *values;     /* scaled entries, by panel, site and column */
    double *factors;    /* what multiplies t, for each entry of the columns */
    double *constants;  /* sum w_ij m^2, or zero, for each column */
    double *weights;    /* the sum of each group's weights */
    double *own_totals; /* t by site */
    workspace *spaces;
} sparse_job;

static int columns_in(const sparse_job *job, int64_t panel)
{
    int64_t left = job->test->columns.count - panel * AF_PANEL;
    return left < AF_PANEL ? (int)left : AF_PANEL;
}

static af_panel panel_at(const sparse_job *job, int64_t panel)
{
    int64_t n = job->test->pairs.n;
    return (af_panel){job->bits + panel * n, job->starts + panel * n, job->values};
}

/* t_i = sum_j (w_ij + w_ji), in which a self-link counts twice. */
static double total_at(const af_sparse_test *test, int64_t slot)
{
    return test->slot_sums[slot].total + 2 * test->slot_sums[slot].self;
}

/* Write the sums of one panel's columns, `step` apart: the three terms of sparse.h, which are
 * `products`, `by_site` = sum t_i factor_i, and the constant. */
static void sum_panel(const sparse_job *job, int64_t panel, const int32_t *order,
                      const double *totals, uint64_t *placed, double *sums, int64_t step)
{
    const af_sparse_test *test = job->test;
    const int64_t *starts = test->columns.starts + panel * AF_PANEL;
    double products[AF_PANEL];
    af_panel entries = panel_at(job, panel);
    AF_DISPATCH(job->run, af_sum_matches)(&test->pairs, &entries, order, placed, products);
    for (int c = 0; c < columns_in(job, panel); c++) {
        double by_site = af_sparse_dot(job->factors + starts[c], test->columns.rows + starts[c],
                                       starts[c + 1] - starts[c], NULL, totals);
        sums[c * step] = (test->form == AF_PRODUCT ? 1 : -2) * products[c] + by_site +
                         job->constants[panel * AF_PANEL + c];
    }
}

/* Set a column's powers, factors and constant, and return its scale. In a group of mean m,
 *
 *     sum z^k = zeros m^k + sum over the entries of (v - m)^k,   for k = 2 and 4,
 *
 * and the raw sum of squares is sum z^2 + size m^2. An entry's factor is -m v, or v^2. */
static double centre_column(const sparse_job *job, int64_t column, group_tally *tallies)
{
    const af_sparse_test *test = job->test;
    const af_groups *groups = &test->pairs.groups;
    const double *values = test->columns.values;
    const int32_t *rows = test->columns.rows;
    int64_t first = test->columns.starts[column], end = test->columns.starts[column + 1];
    af_powers *powers = test->observed.powers + column * groups->count;

    double largest = 0, raw = 0, centred = 0, constant = 0;
    for (int64_t k = first; k < end; k++)
        largest = fabs(values[k]) > largest ? fabs(values[k]) : largest;
    double scale = af_unit_scale(largest);
    memset(tallies, 0, (size_t)groups->count * sizeof *tallies);
    for (int64_t k = first; k < end; k++) {
        group_tally *tally = &tallies[groups->codes ? groups->codes[rows[k]] : 0];
        tally->sum += values[k] * scale;
        tally->entries++;
    }
    for (int32_t g = 0; g < groups->count; g++) {
        double size = groups->starts[g + 1] - groups->starts[g], zeros = size - tallies[g].entries;
        double mean = tallies[g].mean = tallies[g].sum / size, square = mean * mean;
        powers[g] = (af_powers){zeros * square, zeros * square * square};
        constant += square * job->weights[g];
        raw += square * size;
    }
    for (int64_t k = first; k < end; k++) {
        int32_t g = groups->codes ? groups->codes[rows[k]] : 0;
        double value = values[k] * scale, z = value - tallies[g].mean;
        powers[g].squares += z * z;
        powers[g].fourths += (z * z) * (z * z);
        job->factors[k] = value * (test->form == AF_PRODUCT ? -tallies[g].mean : value);
    }
    for (int32_t g = 0; g < groups->count; g++)
        centred += powers[g].squares;
    job->constants[column] = raw + centred > MOST_CANCELLATION * centred ? NAN
                             : test->form == AF_PRODUCT                  ? constant
                                                                         : 0;
    return scale;
}

/* Lay a panel's entries out by site, and sum them as they were observed. */
static af_status observe_panel(void *data, int64_t panel, int worker)
{
    const sparse_job *job = data;
    const af_sparse_test *test = job->test;
    const af_columns *columns = &test->columns;
    const int64_t *starts = columns->starts + panel * AF_PANEL, n = test->pairs.n;
    uint64_t *bits = job->bits + panel * n;
    int32_t *next = job->starts + panel * n;
    int count = columns_in(job, panel);

    memset(bits, 0, (size_t)n * sizeof *bits);
    memset(next, 0, (size_t)n * sizeof *next);
    for (int64_t k = starts[0]; k < starts[count]; k++)
        next[columns->rows[k]]++;
    for (int64_t site = 0, end = starts[0]; site < n; site++)
        next[site] = (int32_t)(end += next[site]);
    /* Filled from the last column down, each site's count comes to rest at its start. */
    for (int c = count - 1; c >= 0; c--) {
        if (af_interrupted(job->run, worker))
            return AF_INTERRUPTED;
        double scale = centre_column(job, panel * AF_PANEL + c, job->spaces[worker].groups);
        for (int64_t k = starts[c]; k < starts[c + 1]; k++) {
            bits[columns->rows[k]] |= UINT64_C(1) << c;
            job->values[--next[columns->rows[k]]] = columns->values[k] * scale;
        }
    }
    sum_panel(job, panel, test->pairs.sites, job->own_totals, job->spaces[worker].placed,
              test->observed.sums + panel * AF_PANEL, 1);
    return AF_OK;
}

static af_status permute_panels(void *data, int64_t draw, int worker)
{
    const sparse_job *job = data;
    const af_sparse_test *test = job->test;
    const af_pairs *pairs = &test->pairs;
    workspace space = job->spaces[worker];
    AF_DISPATCH(job->run, af_shuffle_codes)(test->key, draw, pairs->n, pairs->groups.firsts,
                                            pairs->sites, space.order);
    for (int32_t slot = 0; slot < pairs->n; slot++)
        space.totals[space.order[slot]] = total_at(test, slot);
    for (int64_t panel = 0; panel < job->panels; panel++) {
        if (af_interrupted(job->run, worker))
            return AF_INTERRUPTED;
        sum_panel(job, panel, space.order, space.totals, space.placed,
                  test->sums + panel * AF_PANEL * test->permutations + draw, test->permutations);
    }
    af_advance(job->run, test->columns.count);
    return AF_OK;
}

static bool reserve(sparse_job *job)
{
    af_run *run = job->run;
    const af_sparse_test *test = job->test;
    int64_t n = test->pairs.n, entries = test->columns.starts[test->columns.count];
    bool ready = (job->spaces = af_alloc_zeroed(run, run->workers, sizeof(workspace))) &&
                 (job->bits = af_alloc(run, job->panels * n, sizeof(uint64_t))) &&
                 (job->starts = af_alloc(run, job->panels * n, sizeof(int32_t))) &&
                 (job->values = af_alloc(run, entries, sizeof(double))) &&
                 (job->factors = af_alloc(run, entries, sizeof(double))) &&
                 (job->constants = af_alloc(run, test->columns.count, sizeof(double))) &&
                 (job->weights = af_alloc_zeroed(run, test->pairs.groups.count, sizeof(double))) &&
                 (job->own_totals = af_alloc(run, n, sizeof(double)));
    for (int worker = 0; ready && worker < run->workers; worker++) {
        workspace *space = &job->spaces[worker];
        ready = (space->order = af_alloc(run, n, sizeof(int32_t))) &&
                (space->totals = af_alloc(run, n, sizeof(double))) &&
                (space->placed = af_alloc(run, n, sizeof(uint64_t))) &&
                (space->groups = af_alloc(run, test->pairs.groups.count, sizeof(group_tally)));
    }
    return ready;
}

static void release(sparse_job *job)
{
    for (int worker = 0; job->spaces && worker < job->run->workers; worker++) {
        af_free(job->spaces[worker].order);
        af_free(job->spaces[worker].totals);
        af_free(job->spaces[worker].placed);
        af_free(job->spaces[worker].groups);
    }
    af_free(job->spaces);
    af_free(job->bits);
    af_free(job->starts);
    af_free(job->values);
    af_free(job->factors);
    af_free(job->constants);
    af_free(job->weights);
    af_free(job->own_totals);
}

af_status af_permute_sparse(af_run *run, const af_sparse_test *test)
{
    const af_groups *groups = &test->pairs.groups;
    sparse_job job = {run, test, .panels = (test->columns.count + AF_PANEL - 1) / AF_PANEL};
    af_status status = reserve(&job) ? AF_OK : AF_NO_MEMORY;
    for (int32_t g = 0; status == AF_OK && g < groups->count; g++) {
        /* sum w_ij = sum t_i / 2. Every column shares it, so it is worth compensating. */
        double excess = 0;
        for (int32_t slot = groups->starts[g]; slot < groups->starts[g + 1]; slot++) {
            double total = job.own_totals[test->pairs.sites[slot]] = total_at(test, slot);
            double corrected = total / 2 - excess, sum = job.weights[g] + corrected;
            excess = (sum - job.weights[g]) - corrected;
            job.weights[g] = sum;
        }
    }
    if (status == AF_OK)
        status = af_parallel_for(run, job.panels, observe_panel, &job);
    if (status == AF_OK)
        status = af_parallel_for(run, test->permutations, permute_panels, &job);
    release(&job);
    return status;
}
