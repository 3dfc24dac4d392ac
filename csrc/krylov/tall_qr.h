/* The triangular factor of a tall matrix, by Householder reflections of blocks that stay in cache.
 */
#ifndef AF_TALL_QR_H
#define AF_TALL_QR_H

#include <stddef.h>

#include "runtime/run.h"

typedef struct {
    const double *first;
    ptrdiff_t stride; /* in items */
} af_column;

/* An upper triangular R (width x width, by rows) with R'R = Z'Z, where Z is the n x width matrix of
 * these columns with its rows multiplied by row_scale (NULL is ones). Z may lack full rank. */
af_status af_tall_qr(af_run *run, int64_t n, int width, const af_column *columns,
                     const double *row_scale, double *r);

#endif
