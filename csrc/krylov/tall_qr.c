#include "krylov/tall_qr.h"

#include <string.h>

#include "krylov/reflect.h"
#include "runtime/memory.h"

/* The rows are split by n alone, so the result is the same on any number of threads. */
enum { MOST_SLICES = 32, LEAST_SLICE_ROWS = 32 * AF_PANEL_ROWS };

typedef struct {
    af_run *run;
    int64_t n, slice_rows;
    int width;
    const af_column *columns;
    const double *row_scale;
    double *panels, *triangles;
} tall_matrix;

static void load_column(double *restrict target, const double *source, ptrdiff_t stride,
                        const double *scale, int64_t rows)
{
    for (int64_t i = 0; i < rows; i++)
        target[i] = source[i * stride];
    if (scale)
        for (int64_t i = 0; i < rows; i++)
            target[i] *= scale[i];
    memset(target + rows, 0, (size_t)(AF_PANEL_ROWS - rows) * sizeof(double));
}

static af_status reduce_slice(void *data, int64_t slice, int worker)
{
    const tall_matrix *z = data;
    int64_t width = z->width, end = (slice + 1) * z->slice_rows;
    double *panel = z->panels + worker * width * AF_PANEL_ROWS;
    end = end < z->n ? end : z->n;
    for (int64_t first = slice * z->slice_rows; first < end; first += AF_PANEL_ROWS) {
        if (first % LEAST_SLICE_ROWS == 0 && af_interrupted(z->run, worker))
            return AF_INTERRUPTED;
        int64_t rows = end - first < AF_PANEL_ROWS ? end - first : AF_PANEL_ROWS;
        for (int64_t j = 0; j < width; j++) {
            af_column column = z->columns[j];
            load_column(panel + j * AF_PANEL_ROWS, column.first + first * column.stride,
                        column.stride, z->row_scale ? z->row_scale + first : NULL, rows);
        }
        AF_DISPATCH(z->run, af_absorb_panel)(z->width, panel, z->triangles + slice * width * width);
    }
    return AF_OK;
}

/* Fold the triangles of all later slices into the first. */
static void merge_slices(const tall_matrix *z, int64_t slices)
{
    int64_t width = z->width, end = slices * width;
    for (int64_t first = width; first < end; first += AF_PANEL_ROWS) {
        int64_t rows = end - first < AF_PANEL_ROWS ? end - first : AF_PANEL_ROWS;
        for (int64_t j = 0; j < width; j++)
            load_column(z->panels + j * AF_PANEL_ROWS, z->triangles + first * width + j, width,
                        NULL, rows);
        AF_DISPATCH(z->run, af_absorb_panel)(z->width, z->panels, z->triangles);
    }
}

af_status af_tall_qr(af_run *run, int64_t n, int width, const af_column *columns,
                     const double *row_scale, double *r)
{
    tall_matrix z = {
        .run = run, .n = n, .width = width, .columns = columns, .row_scale = row_scale};
    z.slice_rows = (n / MOST_SLICES / LEAST_SLICE_ROWS + 1) * LEAST_SLICE_ROWS;
    int64_t slices = n / z.slice_rows + 1, entries = (int64_t)width * width;
    z.panels = af_alloc(run, (int64_t)run->workers * width * AF_PANEL_ROWS, sizeof(double));
    z.triangles = af_alloc_zeroed(run, slices * entries, sizeof(double));
    af_status status =
        z.panels && z.triangles ? af_parallel_for(run, slices, reduce_slice, &z) : AF_NO_MEMORY;
    if (status == AF_OK) {
        merge_slices(&z, slices);
        memcpy(r, z.triangles, (size_t)entries * sizeof(double));
    }
    af_free(z.panels);
    af_free(z.triangles);
    return status;
}
