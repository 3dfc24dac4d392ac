/* Triangular factors of tall matrices, by Householder reflections of panels that stay in cache. */
#ifndef AF_TALL_QR_H
#define AF_TALL_QR_H

#include <stddef.h>

#include "runtime/run.h"

/* Some columns, or their product with a square sparse matrix where `indptr` is not NULL. */
typedef struct {
    const double *values;
    ptrdiff_t row_stride, column_stride; /* in items */
    int width;
    const int32_t *indptr, *indices;
    const double *weights;
} af_block;

/* Several matrices that begin with the same `shared` columns, and go on with `own` others. Column
 * j of matrix m's own is column shared + j * matrices + m of all. */
typedef struct {
    int shared, own, matrices;
} af_tall_shape;

static inline int64_t af_tall_columns(af_tall_shape shape)
{
    return shape.shared + (int64_t)shape.own * shape.matrices;
}

/* For each matrix Z, an upper triangular R with R'R = Z'Z. The blocks give all columns, and their n
 * rows are multiplied by row_scale (NULL is ones). Z may lack full rank. r has shared + own rows of
 * af_tall_columns items, and each R lies in the same columns as its Z. */
af_status af_tall_qr(af_run *run, int64_t n, af_tall_shape shape, const af_block *blocks,
                     const double *row_scale, double *r);

#endif
