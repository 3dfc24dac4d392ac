#include "permute/bands.h"

#include <math.h>
#include <string.h>

#include "permute/lanes.h"
#include "permute/shuffle.h"
#include "runtime/memory.h"

enum { ROWS_PER_POLL = 64 };

typedef struct {
    af_run *run;
    af_bands *bands;
    af_rings rings;
    af_lanes *lanes; /* n values, then a sum for each band, for each worker */
    double *rows;    /* (AF_LANES, n) for each worker */
} band_job;

/* The first band whose limit is at least the length, by bisection. */
static int32_t band_of(const af_bands *bands, double length)
{
    int32_t first = 0;
    for (int32_t span = bands->count; span > 1; span -= span / 2)
        first += bands->limits[first + span / 2 - 1] < length ? span / 2 : 0;
    return first;
}

static int64_t group_of(const af_bands *bands, int32_t row)
{
    return bands->groups.codes ? bands->groups.codes[row] : 0;
}

static int32_t end_of_reach(const af_bands *bands, int32_t band)
{
    return bands->cumulative ? bands->count : band + 1;
}

/* Sort a row's neighbours by ring, and set its weights. `ends` starts zeroed. */
static void sort_row(af_bands *bands, const af_pair_block *block, int32_t row, int32_t *row_bands,
                     int32_t *ends, int32_t *sorted)
{
    int32_t first = block->indptr[row], length = block->indptr[row + 1] - first;
    double *weights = bands->weights + (int64_t)(block->first_row + row) * bands->count;
    for (int32_t k = 0; k < length; k++)
        ends[row_bands[k] = band_of(bands, block->lengths[first + k])]++;
    for (int32_t band = 0, before = 0; band < bands->count; band++) {
        int32_t in_ring = ends[band], neighbours = in_ring + (bands->cumulative ? before : 0);
        weights[band] = neighbours ? 1.0 / neighbours : 0;
        ends[band] = first + before;
        before += in_ring;
    }
    for (int32_t k = 0; k < length; k++)
        sorted[ends[row_bands[k]]++] = block->indices[first + k];
}

/* A pair that is linked both ways is counted at its later row, when both weights are known. */
static void tally_row(af_bands *bands, const af_pair_block *block, int32_t row,
                      const int32_t *row_bands, double *restrict returning)
{
    int32_t site = block->first_row + row, first = block->indptr[row], count = bands->count;
    const double *restrict weights = bands->weights + (int64_t)site * count;
    memset(returning, 0, (size_t)count * sizeof *returning);
    for (int32_t link = first; link < block->indptr[row + 1]; link++) {
        int32_t other = block->indices[link], band = row_bands[link - first], back = band;
        double *restrict inflows = bands->inflows + (int64_t)other * count;
        for (int32_t b = band, end = end_of_reach(bands, band); b < end; b++)
            inflows[b] += weights[b];
        bands->pairs[band]++;
        if (other > site || (block->returns && isinf(block->returns[link])))
            continue;
        if (block->returns && (back = band_of(bands, block->returns[link])) != band &&
            !bands->cumulative)
            continue;
        int32_t both = back > band ? back : band;
        const double *restrict theirs = bands->weights + (int64_t)other * count;
        for (int32_t b = both, end = end_of_reach(bands, both); b < end; b++)
            returning[b] += theirs[b];
        bands->pairs[both]--;
    }
    /* returning[b] = sum of w_ji over the neighbours j < i that link back, and w_ij = weights[b].
     */
    double *mutual = bands->mutual + group_of(bands, site) * count;
    for (int32_t b = 0; b < count; b++)
        mutual[b] += weights[b] * returning[b];
}

static af_status sort_and_tally(af_run *run, af_bands *bands, const af_pair_block *block,
                                int32_t *ends, int32_t *sorted)
{
    int32_t *row_bands = af_alloc(run, bands->n, sizeof *row_bands);
    double *returning = af_alloc(run, bands->count, sizeof *returning);
    af_status status = row_bands && returning ? AF_OK : AF_NO_MEMORY;
    for (int32_t row = 0; status == AF_OK && row < block->rows; row++) {
        sort_row(bands, block, row, row_bands, ends + (int64_t)row * bands->count, sorted);
        tally_row(bands, block, row, row_bands, returning);
        if (row % ROWS_PER_POLL == 0 && af_interrupted(run, 0))
            status = AF_INTERRUPTED;
    }
    af_free(row_bands);
    af_free(returning);
    return status;
}

/* One for each variable, in the observed order and in each permutation. */
static int64_t lanes_of(const af_bands *bands)
{
    return bands->variables * (1 + bands->permutations);
}

static af_status sum_lanes(void *data, int64_t task, int worker)
{
    const band_job *job = data;
    const af_bands *bands = job->bands;
    const int32_t *starts = bands->groups.starts;
    int64_t n = bands->n, first = task * AF_LANES;
    double *rows = job->rows + worker * AF_LANES * n;
    af_lanes *lanes = job->lanes + worker * (n + bands->count), *sums = lanes + n;
    int used = af_lanes_in_use(first, lanes_of(bands));

    /* The block reads only its own groups. Each has its own stream, so the rest are left out. */
    int64_t last_group = group_of(bands, job->rings.first_row + job->rings.rows - 1);
    for (int64_t g = group_of(bands, job->rings.first_row); g <= last_group; g++) {
        int32_t size = starts[g + 1] - starts[g];
        for (int64_t l = 0; l < used; l++) {
            int64_t variable = (first + l) / (1 + bands->permutations);
            int64_t draw = (first + l) % (1 + bands->permutations);
            const double *values = bands->values + variable * n + starts[g];
            if (draw > 0)
                AF_DISPATCH(job->run, af_shuffle)(bands->key + g, draw - 1, size, NULL, values,
                                                  rows + l * size);
            else
                memcpy(rows + l * size, values, (size_t)size * sizeof *rows);
        }
        AF_DISPATCH(job->run, af_interleave)(rows, used, size, NULL, lanes + starts[g]);
    }
    memset(sums, 0, (size_t)bands->count * sizeof *sums);
    for (int l = 0; l < used; l++)
        for (int32_t b = 0; b < bands->count; b++)
            sums[b][l] = bands->sums[(first + l) * bands->count + b];
    AF_DISPATCH(job->run, af_add_rings)(&job->rings, bands->form, lanes, sums);
    for (int l = 0; l < used; l++)
        for (int32_t b = 0; b < bands->count; b++)
            bands->sums[(first + l) * bands->count + b] = sums[b][l];
    af_advance(job->run, (int64_t)used * job->rings.rows);
    return AF_OK;
}

af_status af_add_block(af_run *run, af_bands *bands, const af_pair_block *block)
{
    int64_t n = bands->n, count = bands->count;
    int32_t *ends = af_alloc_zeroed(run, block->rows * count, sizeof *ends);
    int32_t *sorted = af_alloc(run, block->indptr[block->rows], sizeof *sorted);
    band_job job = {
        .run = run,
        .bands = bands,
        .rings = {block->first_row, block->rows, bands->count, bands->cumulative, ends, sorted,
                  bands->weights + block->first_row * count},
        .lanes = af_alloc(run, run->workers * (n + count), sizeof(af_lanes)),
        .rows = af_alloc(run, run->workers * n * AF_LANES, sizeof(double)),
    };
    af_status status = AF_NO_MEMORY;
    if (ends && sorted && job.lanes && job.rows)
        status = sort_and_tally(run, bands, block, ends, sorted);
    if (status == AF_OK)
        status = af_parallel_for(run, af_vectors_for(lanes_of(bands)), sum_lanes, &job);
    af_free(ends);
    af_free(sorted);
    af_free(job.lanes);
    af_free(job.rows);
    return status;
}
