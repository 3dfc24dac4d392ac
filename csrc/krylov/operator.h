/* A sparse matrix laid out for long runs of products: in single precision, and renumbered so that
 * neighbours lie close in memory and consecutive rows have one length. */
#ifndef AF_OPERATOR_H
#define AF_OPERATOR_H

#include "runtime/run.h"

/* A square matrix in compressed rows, with a zero diagonal. */
typedef struct {
    int32_t n;
    const int32_t *indptr, *indices;
    const double *values;
} af_csr;

typedef struct {
    int32_t *starts; /* n + 1 */
    struct af_row_entry {
        int32_t column;
        float value;
    } * entries;
} af_rows;

typedef struct {
    int32_t n;
    int32_t *sites;           /* the site of each row */
    af_rows rows, transposed; /* `transposed` is all NULL for a symmetric matrix */
    double square_trace;      /* tr(A^2) */
} af_operator;

/* Make A = unit * matrix, whose spectral radius should be near 1. `order` is NULL, or lists the
 * sites with neighbours close together. `a` starts zeroed, and is to be freed whatever the outcome.
 */
af_status af_operator_open(af_run *run, const af_csr *matrix, double unit, bool is_symmetric,
                           const int32_t *order, af_operator *a);
void af_operator_free(af_operator *a);

#endif
