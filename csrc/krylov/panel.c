#include "krylov/panel.h"

#include <stdlib.h>
#include <string.h>

/* A tile's rows are read straight through, and fill whole cache lines of the panel. */
enum { TILE_ROWS = 8, TILE_COLUMNS = 8, ROWS_AHEAD = 8 };
/* Neighbours further than this many rows away are unlikely to be in the cache. */
enum { CACHED_ROWS = 1 << 12 };

/* With a constant `width` of adjacent columns, the compiler keeps the sums in vectors. */
static inline __attribute__((always_inline)) void load_tile(const af_block *block,
                                                            const double *source, int width,
                                                            int64_t first, int rows,
                                                            double *restrict panel)
{
    const ptrdiff_t stride = block->row_stride;
    const int32_t *indptr = block->indptr, *indices = block->indices;
    const double *weights = block->weights;
    if (!indptr) {
        for (int j = 0; j < width; j++)
            for (int i = 0; i < rows; i++)
                panel[j * AF_PANEL_ROWS + i] = source[(first + i) * stride + j];
        return;
    }
    for (int i = 0; i < rows; i++) {
        double sums[TILE_COLUMNS] = {0};
#pragma GCC unroll 1
        for (int64_t k = indptr[first + i], end = indptr[first + i + 1]; k < end; k++) {
            const double *row = source + indices[k] * stride, weight = weights[k];
            if (width == TILE_COLUMNS)
                __builtin_prefetch((void *)((uintptr_t)row + ROWS_AHEAD * stride * sizeof *row));
            for (int j = 0; j < width; j++)
                sums[j] += weight * row[j];
        }
        for (int j = 0; j < width; j++)
            panel[j * AF_PANEL_ROWS + i] = sums[j];
    }
}

static inline __attribute__((always_inline)) void load_rows(const af_block *block, int64_t first,
                                                            int rows, double *panel)
{
    const ptrdiff_t step = block->column_stride;
    const double *values = block->values;
    int64_t j = 0;
    for (; step == 1 && j + TILE_COLUMNS <= block->width; j += TILE_COLUMNS)
        load_tile(block, values + j, TILE_COLUMNS, first, rows, panel + j * AF_PANEL_ROWS);
    for (; step == 1 && j + 4 <= block->width; j += 4)
        load_tile(block, values + j, 4, first, rows, panel + j * AF_PANEL_ROWS);
    for (; step == 1 && j + 3 <= block->width; j += 3)
        load_tile(block, values + j, 3, first, rows, panel + j * AF_PANEL_ROWS);
    for (; step == 1 && j + 2 <= block->width; j += 2)
        load_tile(block, values + j, 2, first, rows, panel + j * AF_PANEL_ROWS);
    for (; j < block->width; j++)
        load_tile(block, values + j * step, 1, first, rows, panel + j * AF_PANEL_ROWS);
}

/* GCC deletes a function that only prefetches, unless it is inlined first. */
static inline __attribute__((always_inline)) void prefetch_distant(const af_block *block,
                                                                   int64_t first, int rows)
{
    int64_t start = block->indptr[first], end = block->indptr[first + rows];
    if (start == end || llabs(block->indices[start] - first) < CACHED_ROWS)
        return;
    for (int64_t k = start; k < end; k++)
        __builtin_prefetch(block->values + block->indices[k] * block->row_stride, 0, 2);
}

void AF_VARIANT(af_load_panel)(const af_block *block, int64_t first, int rows,
                               const double *row_scale, double *panel)
{
    if (block->indptr)
        prefetch_distant(block, first, rows);
    int done = 0;
    for (; done + TILE_ROWS <= rows; done += TILE_ROWS)
        load_rows(block, first + done, TILE_ROWS, panel + done);
    for (; done < rows; done++)
        load_rows(block, first + done, 1, panel + done);
    for (int64_t j = 0; j < block->width; j++) {
        double *column = panel + j * AF_PANEL_ROWS;
        for (int i = 0; row_scale && i < rows; i++)
            column[i] *= row_scale[first + i];
        memset(column + rows, 0, (size_t)(AF_PANEL_ROWS - rows) * sizeof(double));
    }
}
