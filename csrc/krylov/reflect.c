#include "krylov/reflect.h"

#include <math.h>

#ifdef __AVX2__
enum { LANES = 4 };
#else
enum { LANES = 2 };
#endif
enum { VECTORS = AF_PANEL_ROWS / LANES, CHAINS = 8, TOGETHER = 4 };

typedef double lanes __attribute__((vector_size(LANES * sizeof(double)), may_alias));

/* The products of x with `count` columns, in enough chains of sums to hide their latency. */
static inline __attribute__((always_inline)) void dots(const lanes *x, const lanes *columns,
                                                       int count, double *totals)
{
    const int chains = CHAINS / count;
    lanes sums[CHAINS] = {{0}};
    for (int i = 0; i < VECTORS; i += chains)
#pragma GCC unroll 8
        for (int k = 0; k < CHAINS; k++)
            sums[k] += x[i + k / count] * columns[k % count * VECTORS + i + k / count];
#pragma GCC unroll 8
    for (int k = CHAINS - 1; k >= count; k--)
        sums[k - count] += sums[k];
#pragma GCC unroll 4
    for (int c = 0; c < count; c++) {
        totals[c] = 0;
        for (int lane = 0; lane < LANES; lane++)
            totals[c] += sums[c][lane];
    }
}

/* Apply reflections first .. end - 1 to `count` columns, which share the loads of each tail. Their
 * entries in r lie `stride` apart. */
static inline __attribute__((always_inline)) void reflect(const af_reflection *reflections,
                                                          int64_t first, int64_t end, int count,
                                                          double *items, double *r, int64_t stride)
{
    lanes *columns = (lanes *)items;
    for (int64_t j = first; j < end; j++) {
        const af_reflection h = reflections[j];
        const lanes *tail = (const lanes *)h.tail;
        if (!tail)
            continue;
        /* x <- x + weight (v'x) v */
        double multiples[TOGETHER];
        dots(tail, columns, count, multiples);
        for (int c = 0; c < count; c++) {
            multiples[c] = h.weight * (h.head * r[j * stride + c] + multiples[c]);
            r[j * stride + c] += multiples[c] * h.head;
        }
        for (int i = 0; i < VECTORS; i++) {
            const lanes item = tail[i];
            for (int c = 0; c < count; c++)
                columns[c * VECTORS + i] += multiples[c] * item;
        }
    }
}

/* Return the reflection that takes x = (entry, items) to (d, 0), with |d| = |x|. It has
 * v = x - (d, 0), and weight -2 / v'v = 1 / (d head). The sign of d avoids cancellation. */
static af_reflection fold(double *items, double *entry)
{
    double tail_squared;
    dots((lanes *)items, (lanes *)items, 1, &tail_squared);
    /* Nearer to underflow the reflection would not be orthogonal. */
    if (tail_squared < 1e-290)
        return (af_reflection){0};
    double diagonal = -copysign(sqrt(*entry * *entry + tail_squared), *entry);
    double head = *entry - diagonal;
    *entry = diagonal;
    return (af_reflection){items, head, 1 / (diagonal * head)};
}

/* Apply the first `end` reflections to a run of columns. */
static void reflect_run(const af_reflection *reflections, int64_t end, int64_t count, double *items,
                        double *r, int64_t stride)
{
    int64_t c = 0;
    for (; c + TOGETHER <= count; c += TOGETHER)
        reflect(reflections, 0, end, TOGETHER, items + c * AF_PANEL_ROWS, r + c, stride);
    for (; c < count; c++)
        reflect(reflections, 0, end, 1, items + c * AF_PANEL_ROWS, r + c, stride);
}

void AF_VARIANT(af_absorb_panel)(af_tall_shape shape, double *panel, af_reflection *scratch,
                                 double *r)
{
    const int64_t stride = af_tall_columns(shape), shared = shape.shared;
    for (int64_t first = 0; first < shared; first += TOGETHER) {
        int64_t end = first + TOGETHER < shared ? first + TOGETHER : shared;
        reflect_run(scratch, first, end - first, panel + first * AF_PANEL_ROWS, r + first, stride);
        for (int64_t j = first; j < end; j++) {
            reflect(scratch, first, j, 1, panel + j * AF_PANEL_ROWS, r + j, stride);
            scratch[j] = fold(panel + j * AF_PANEL_ROWS, r + j * stride + j);
        }
    }
    reflect_run(scratch, shared, stride - shared, panel + shared * AF_PANEL_ROWS, r + shared,
                stride);
    for (int64_t matrix = 0; matrix < shape.matrices; matrix++)
        for (int64_t row = shared; row < shared + shape.own; row++) {
            int64_t column = shared + (row - shared) * shape.matrices + matrix;
            reflect(scratch, shared, row, 1, panel + column * AF_PANEL_ROWS, r + column, stride);
            scratch[row] = fold(panel + column * AF_PANEL_ROWS, r + row * stride + column);
        }
}
