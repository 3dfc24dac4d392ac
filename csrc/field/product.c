#include "field/product.h"

#include <stdlib.h>

#include "runtime/memory.h"

enum {
    TILE_NUMBERS = 1 << 14,
    LARGEST_FUSED_TILE = 1 << 18, /* numbers; beyond it the cache is no help */
    BANDWIDTHS_IN_TILE = 12,      /* keeps the rows that two tiles both compute few */
    LEAST_THREADED_WORK = 1 << 19,
};

static bool repeats_row_before(const af_links *w, int32_t i)
{
    int64_t begin = w->indptr[i], length = w->indptr[i + 1] - begin;
    if (length != begin - w->indptr[i - 1])
        return false;
    for (int64_t e = begin; e < begin + length; e++)
        if (w->indices[e] != w->indices[e - length] + 1 || w->values[e] != w->values[e - length])
            return false;
    return true;
}

int32_t af_find_stencils(const af_links *w, af_stencil *stencils, int32_t *bandwidth)
{
    int32_t count = 0, widest = 0;
    for (int32_t first = 0, end; first < w->n; first = end) {
        for (end = first + 1; end < w->n && repeats_row_before(w, end);)
            end++;
        if (end - first >= AF_SHORTEST_STENCIL)
            stencils[count++] = (af_stencil){first, end};
        for (int64_t e = w->indptr[first]; e < w->indptr[first + 1]; e++)
            if (abs(w->indices[e] - first) > widest)
                widest = abs(w->indices[e] - first);
    }
    *bandwidth = widest;
    return count;
}

typedef struct {
    af_run *run;
    const af_stage *inner; /* NULL, or the stage that each tile first computes for itself */
    const af_stage *outer;
    af_window x;
    double *out;
    int64_t tile_rows;
    double *scratch; /* scratch_numbers for each worker */
    int64_t scratch_numbers;
    atomic_bool finite;
} tiled_pass;

static int32_t clamped(int64_t row, int32_t n) { return row < 0 ? 0 : row > n ? n : (int32_t)row; }

static af_status apply_tile(void *data, int64_t tile, int worker)
{
    tiled_pass *pass = data;
    int32_t n = pass->outer->w.n;
    int32_t first = clamped(tile * pass->tile_rows, n), end = clamped(first + pass->tile_rows, n);
    af_window x = pass->x;
    if (pass->inner) {
        int64_t margin = pass->outer->bandwidth;
        int32_t from = clamped(first - margin, n), to = clamped(end + margin, n);
        double *scratch = pass->scratch + worker * pass->scratch_numbers;
        AF_DISPATCH(pass->run, af_stage_rows)(pass->inner, x, from, to, scratch);
        x = (af_window){scratch, from, x.columns};
    }
    double *out = pass->out + first * x.columns;
    AF_DISPATCH(pass->run, af_stage_rows)(pass->outer, x, first, end, out);
    if (!AF_DISPATCH(pass->run, af_all_finite)(out, (end - first) * x.columns))
        atomic_store(&pass->finite, false);
    return AF_OK;
}

static af_status run_pass(tiled_pass *pass)
{
    int64_t tiles = (pass->outer->w.n + pass->tile_rows - 1) / pass->tile_rows;
    atomic_store(&pass->finite, true);
    return af_parallel_for(pass->run, tiles, apply_tile, pass);
}

/* In a narrow band, the vector between the stages never leaves the cache. */
static af_status run_fused(tiled_pass *pass, const af_stage *second)
{
    pass->inner = pass->outer;
    pass->outer = second;
    if (pass->tile_rows < BANDWIDTHS_IN_TILE * second->bandwidth)
        pass->tile_rows = BANDWIDTHS_IN_TILE * second->bandwidth;
    pass->scratch_numbers =
        clamped(pass->tile_rows + 2 * second->bandwidth, second->w.n) * pass->x.columns;
    pass->scratch = af_alloc(pass->run, pass->run->workers * pass->scratch_numbers, sizeof(double));
    af_status status = pass->scratch ? run_pass(pass) : AF_NO_MEMORY;
    af_free(pass->scratch);
    return status;
}

static af_status run_in_turn(tiled_pass *pass, const af_stage *second)
{
    double *out = pass->out;
    double *between = af_alloc(pass->run, second->w.n * pass->x.columns, sizeof *between);
    if (!between)
        return AF_NO_MEMORY;
    pass->out = between;
    af_status status = run_pass(pass);
    if (status == AF_OK) {
        pass->outer = second;
        pass->x.values = between;
        pass->out = out;
        status = run_pass(pass);
    }
    af_free(between);
    return status;
}

af_status af_apply_stages(af_run *run, const af_stage *first, const af_stage *second,
                          int64_t columns, const double *x, double *out, bool *finite)
{
    tiled_pass pass = {.run = run,
                       .outer = first,
                       .x = {x, 0, columns},
                       .out = out,
                       .tile_rows = TILE_NUMBERS / columns + 1};
    if (((int64_t)first->w.n + first->w.indptr[first->w.n]) * columns < LEAST_THREADED_WORK)
        run->workers = 1;
    af_status status;
    if (!second)
        status = run_pass(&pass);
    else if (columns * BANDWIDTHS_IN_TILE * second->bandwidth <= LARGEST_FUSED_TILE)
        status = run_fused(&pass, second);
    else
        status = run_in_turn(&pass, second);
    *finite = atomic_load(&pass.finite);
    return status;
}
