#include <string.h>

#include "field/product.h"

#ifdef __AVX2__
typedef double lanes __attribute__((vector_size(32), aligned(8), may_alias));
#else
typedef double lanes __attribute__((vector_size(16), aligned(8), may_alias));
#endif

/* A block of this many vectors is summed in registers. */
enum { LANES = sizeof(lanes) / sizeof(double), BLOCK = 4 };

static inline const double *row_of(af_window x, int64_t row)
{
    return x.values + (row - x.first) * x.columns;
}

static inline double scale_of(const af_stage *stage, int32_t row)
{
    return stage->scale ? stage->factor * stage->scale[row] : stage->factor;
}

/* out = scale (x_i + coefficient sum_j w_ij x_j), with the links of `row`, for `count` consecutive
 * numbers from those of row + shift on. */
static inline void combine(const af_stage *stage, af_window x, int32_t row, int32_t shift,
                           int64_t count, double scale, double *restrict out)
{
    const int32_t *indices = stage->w.indices;
    const double *weights = stage->w.values, *own = row_of(x, row + shift);
    const int64_t begin = stage->w.indptr[row], end = stage->w.indptr[row + 1];
    const double coefficient = stage->coefficient;
    int64_t at = 0;
    for (; at + BLOCK * LANES <= count; at += BLOCK * LANES) {
        lanes sums[BLOCK] = {{0}};
        for (int64_t e = begin; e < end; e++) {
            const lanes *source = (const lanes *)(row_of(x, indices[e] + shift) + at);
            for (int v = 0; v < BLOCK; v++)
                sums[v] += weights[e] * source[v];
        }
        for (int v = 0; v < BLOCK; v++)
            ((lanes *)(out + at))[v] =
                scale * (((const lanes *)(own + at))[v] + coefficient * sums[v]);
    }
    for (; at + LANES <= count; at += LANES) {
        lanes sum = {0};
        for (int64_t e = begin; e < end; e++)
            sum += weights[e] * *(const lanes *)(row_of(x, indices[e] + shift) + at);
        *(lanes *)(out + at) = scale * (*(const lanes *)(own + at) + coefficient * sum);
    }
    for (; at < count; at++) {
        double sum = 0;
        for (int64_t e = begin; e < end; e++)
            sum += weights[e] * row_of(x, indices[e] + shift)[at];
        out[at] = scale * (own[at] + coefficient * sum);
    }
}

static void stencil_rows(const af_stage *stage, af_window x, int32_t pattern, int32_t first,
                         int32_t end, double *restrict out)
{
    combine(stage, x, pattern, first - pattern, (end - first) * x.columns,
            stage->scale ? 1 : stage->factor, out);
    if (!stage->scale)
        return;
    if (x.columns == 1) {
        for (int32_t i = first; i < end; i++)
            out[i - first] *= stage->factor * stage->scale[i];
        return;
    }
    for (int32_t i = first; i < end; i++)
        for (int64_t column = 0; column < x.columns; column++)
            out[(i - first) * x.columns + column] *= scale_of(stage, i);
}

static void plain_rows(const af_stage *stage, af_window x, int32_t first, int32_t end,
                       double *restrict out)
{
    if (x.columns > 1) {
        for (int32_t i = first; i < end; i++)
            combine(stage, x, i, 0, x.columns, scale_of(stage, i), out + (i - first) * x.columns);
        return;
    }
    const af_links w = stage->w;
    for (int32_t i = first; i < end; i++) {
        double sum = 0;
        for (int64_t e = w.indptr[i]; e < w.indptr[i + 1]; e++)
            sum += w.values[e] * x.values[w.indices[e] - x.first];
        out[i - first] = scale_of(stage, i) * (x.values[i - x.first] + stage->coefficient * sum);
    }
}

static int32_t first_stencil_reaching(const af_stage *stage, int32_t row)
{
    int32_t low = 0, high = stage->stencil_count;
    while (low < high) {
        int32_t middle = low + (high - low) / 2;
        if (stage->stencils[middle].end <= row)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

void AF_VARIANT(af_stage_rows)(const af_stage *stage, af_window x, int32_t first, int32_t end,
                               double *out)
{
    int32_t row = first;
    for (int32_t s = first_stencil_reaching(stage, first);
         s < stage->stencil_count && stage->stencils[s].first < end; s++) {
        af_stencil stencil = stage->stencils[s];
        int32_t start = stencil.first > row ? stencil.first : row;
        plain_rows(stage, x, row, start, out + (row - first) * x.columns);
        row = stencil.end < end ? stencil.end : end;
        stencil_rows(stage, x, stencil.first, start, row, out + (start - first) * x.columns);
    }
    plain_rows(stage, x, row, end, out + (row - first) * x.columns);
}

bool AF_VARIANT(af_all_finite)(const double *values, int64_t count)
{
    /* Adding one to the exponent carries into the sign bit only for NaN and infinity. */
    const uint64_t exponent = 0x7ffULL << 52, unit = 1ULL << 52;
    uint64_t carries = 0;
    for (int64_t i = 0; i < count; i++) {
        uint64_t bits;
        memcpy(&bits, values + i, sizeof bits);
        carries |= (bits & exponent) + unit;
    }
    return carries >> 63 == 0;
}
