/* The entries of a matrix, sorted into the fronts that assemble them. */
#ifndef AF_FACTOR_TERMS_H
#define AF_FACTOR_TERMS_H

#include "factor/tree.h"

typedef struct {
    int32_t row, column; /* as the front numbers them; row >= column */
    double value;
} af_entry;

/* A diagonal matrix, or one triangle of a sparse matrix in the order of elimination. */
typedef struct {
    int coefficient;  /* which one multiplies it */
    int side;         /* 0 for the lower triangle, 1 for the transpose of the upper */
    double *diagonal; /* n, by column; NULL for a triangle */
    int64_t *starts;  /* front_count + 1 */
    af_entry *entries;
    double least, greatest; /* of `diagonal` */
    bool touches_diagonal;  /* whether any of `entries` lies on it */
} af_term;

/* These fill a zeroed `term`, which is to be freed whatever the outcome. */
af_status af_term_from_diagonal(af_run *run, const af_tree *tree, const double *values,
                                af_term *term);

/* Take the entries of each row that lie on or after the diagonal: the upper triangle, transposed.
 * `is_covered` tells whether the fronts have a place for them all. */
af_status af_term_from_rows(af_run *run, const af_tree *tree, const af_pattern *pattern,
                            const double *values, af_term *term, bool *is_covered);

void af_term_free(af_term *term);

#endif
