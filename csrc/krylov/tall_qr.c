#include "krylov/tall_qr.h"

#include <string.h>

#include "krylov/reflect.h"
#include "runtime/memory.h"

/* The rows are split by n alone, so the result is the same on any number of threads. */
enum { MOST_SLICES = 32, LEAST_SLICE_ROWS = 32 * AF_PANEL_ROWS };

typedef struct {
    af_run *run;
    int64_t n, slice_rows, rank, columns;
    af_tall_shape shape;
    const af_block *blocks;
    const double *row_scale;
    double *panels, *triangles;
    af_reflection *reflections;
} tall_matrix;

/* Fold rows first .. end - 1 of the blocks into the triangles r. */
static af_status absorb_rows(const tall_matrix *z, const af_block *blocks, const double *row_scale,
                             int64_t first, int64_t end, double *r, int worker)
{
    double *panel = z->panels + worker * z->columns * AF_PANEL_ROWS;
    for (int64_t work = 0; first < end; first += AF_PANEL_ROWS) {
        if ((work += z->rank * z->columns) > 4096) {
            work = 0;
            if (af_interrupted(z->run, worker))
                return AF_INTERRUPTED;
        }
        int rows = (int)(end - first < AF_PANEL_ROWS ? end - first : AF_PANEL_ROWS);
        const af_block *block = blocks;
        for (int64_t j = 0; j < z->columns; j += block++->width)
            AF_DISPATCH(z->run, af_load_panel)(block, first, rows, row_scale,
                                               panel + j * AF_PANEL_ROWS);
        AF_DISPATCH(z->run, af_absorb_panel)(z->shape, panel, z->reflections + worker * z->rank, r);
    }
    return AF_OK;
}

static af_status reduce_slice(void *data, int64_t slice, int worker)
{
    const tall_matrix *z = data;
    int64_t first = slice * z->slice_rows, end = first + z->slice_rows;
    return absorb_rows(z, z->blocks, z->row_scale, first, end < z->n ? end : z->n,
                       z->triangles + slice * z->rank * z->columns, worker);
}

af_status af_tall_qr(af_run *run, int64_t n, af_tall_shape shape, const af_block *blocks,
                     const double *row_scale, double *r)
{
    tall_matrix z = {.run = run, .n = n, .shape = shape, .blocks = blocks, .row_scale = row_scale};
    z.rank = shape.shared + shape.own;
    z.columns = af_tall_columns(shape);
    z.slice_rows = (n / MOST_SLICES / LEAST_SLICE_ROWS + 1) * LEAST_SLICE_ROWS;
    int64_t slices = n / z.slice_rows + 1, entries = z.rank * z.columns;
    z.panels = af_alloc(run, run->workers * z.columns * AF_PANEL_ROWS, sizeof(double));
    z.reflections = af_alloc(run, run->workers * z.rank, sizeof(af_reflection));
    z.triangles = af_alloc_zeroed(run, slices * entries, sizeof(double));
    af_status status = AF_NO_MEMORY;
    if (z.panels && z.reflections && z.triangles)
        status = af_parallel_for(run, slices, reduce_slice, &z);
    if (status == AF_OK) {
        /* The triangles of the later slices are more rows for the first. */
        af_block stack = {.values = z.triangles,
                          .row_stride = z.columns,
                          .column_stride = 1,
                          .width = (int)z.columns};
        status = absorb_rows(&z, &stack, NULL, z.rank, slices * z.rank, z.triangles, 0);
        memcpy(r, z.triangles, (size_t)entries * sizeof(double));
    }
    af_free(z.panels);
    af_free(z.reflections);
    af_free(z.triangles);
    return status;
}
