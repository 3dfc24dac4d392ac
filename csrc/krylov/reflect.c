#include "krylov/reflect.h"

#include <math.h>
#include <string.h>

#ifdef __AVX2__
enum { LANES = 4 };
#else
enum { LANES = 2 };
#endif
enum { VECTORS = AF_PANEL_ROWS / LANES, CHAINS = 8 };

typedef double lanes __attribute__((vector_size(LANES * sizeof(double)), may_alias));

/* With constant `width` and `step`, the compiler keeps the sums in vectors. */
static inline __attribute__((always_inline)) void load_columns(const af_block *block,
                                                               const double *source, int width,
                                                               ptrdiff_t step, int64_t first,
                                                               int rows, double *restrict panel)
{
    const ptrdiff_t stride = block->row_stride;
    const int32_t *indptr = block->indptr, *indices = block->indices;
    const double *weights = block->weights;
    if (!indptr) {
        for (int i = 0; i < rows; i++)
            for (int j = 0; j < width; j++)
                panel[j * AF_PANEL_ROWS + i] = source[(first + i) * stride + j * step];
        return;
    }
    for (int i = 0; i < rows; i++) {
        double sums[4] = {0};
        for (int64_t k = indptr[first + i], end = indptr[first + i + 1]; k < end; k++)
            for (int j = 0; j < width; j++)
                sums[j] += weights[k] * source[indices[k] * stride + j * step];
        for (int j = 0; j < width; j++)
            panel[j * AF_PANEL_ROWS + i] = sums[j];
    }
}

void AF_VARIANT(af_load_panel)(const af_block *block, int64_t first, int rows,
                               const double *row_scale, double *panel)
{
    const ptrdiff_t step = block->column_stride;
    int64_t j = 0;
    for (; step == 1 && j + 4 <= block->width; j += 4)
        load_columns(block, block->values + j, 4, 1, first, rows, panel + j * AF_PANEL_ROWS);
    for (; j < block->width; j++)
        load_columns(block, block->values + j * step, 1, 0, first, rows, panel + j * AF_PANEL_ROWS);
    for (j = 0; j < block->width; j++) {
        double *column = panel + j * AF_PANEL_ROWS;
        for (int i = 0; row_scale && i < rows; i++)
            column[i] *= row_scale[first + i];
        memset(column + rows, 0, (size_t)(AF_PANEL_ROWS - rows) * sizeof(double));
    }
}

static inline double dot(const lanes *x, const lanes *y)
{
    lanes sums[CHAINS] = {{0}};
    for (int i = 0; i < VECTORS; i += CHAINS)
        for (int chain = 0; chain < CHAINS; chain++)
            sums[chain] += x[i + chain] * y[i + chain];
    lanes sum =
        ((sums[0] + sums[1]) + (sums[2] + sums[3])) + ((sums[4] + sums[5]) + (sums[6] + sums[7]));
    double total = 0;
    for (int lane = 0; lane < LANES; lane++)
        total += sum[lane];
    return total;
}

/* Apply the first `count` reflections to a column, whose entries in r lie `stride` apart, and
 * return the reflection that clears what is left of it in the panel. */
static af_reflection absorb_column(const af_reflection *earlier, int64_t count, double *items,
                                   double *r, int64_t stride)
{
    lanes *column = (lanes *)items;
    for (int64_t j = 0; j < count; j++, r += stride) {
        const lanes *tail = (const lanes *)earlier[j].tail;
        if (!tail)
            continue;
        double multiple = earlier[j].weight * (earlier[j].head * *r + dot(tail, column));
        *r += multiple * earlier[j].head;
#pragma GCC unroll 8
        for (int i = 0; i < VECTORS; i++)
            column[i] += multiple * tail[i];
    }
    double tail_squared = dot(column, column);
    /* Nearer to underflow the reflection would not be orthogonal. */
    if (tail_squared < 1e-290)
        return (af_reflection){0};
    double diagonal = -copysign(sqrt(*r * *r + tail_squared), *r), head = *r - diagonal;
    *r = diagonal;
    return (af_reflection){items, head, 1 / (diagonal * head)};
}

void AF_VARIANT(af_absorb_panel)(af_tall_shape shape, double *panel, af_reflection *scratch,
                                 double *r)
{
    int64_t stride = af_tall_columns(shape);
    for (int64_t j = 0; j < shape.shared; j++)
        scratch[j] = absorb_column(scratch, j, panel + j * AF_PANEL_ROWS, r + j, stride);
    for (int64_t matrix = 0; matrix < shape.matrices; matrix++)
        for (int64_t j = 0; j < shape.own; j++) {
            int64_t row = shape.shared + j, column = shape.shared + j * shape.matrices + matrix;
            scratch[row] =
                absorb_column(scratch, row, panel + column * AF_PANEL_ROWS, r + column, stride);
        }
}
