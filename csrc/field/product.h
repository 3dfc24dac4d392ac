/* Products with D (I + c W), alone or two in a row: the sparse precisions and covariances. */
#ifndef AF_FIELD_PRODUCT_H
#define AF_FIELD_PRODUCT_H

#include "field/links.h"
#include "runtime/isa.h"

/* A stencil is a run of rows that each repeat the one before, shifted by one column, as in a
 * raster. Its product reads no indices or weights beyond the first row's. */
typedef struct {
    int32_t first, end;
} af_stencil;

enum { AF_SHORTEST_STENCIL = 8 };

/* Fill `stencils`, which has room for n / AF_SHORTEST_STENCIL, and return their count.
 * `bandwidth` gets the greatest |i - j| of a link. */
int32_t af_find_stencils(const af_links *w, af_stencil *stencils, int32_t *bandwidth);

/* out_i = factor scale_i (x_i + coefficient sum_j w_ij x_j) */
typedef struct {
    af_links w;
    const af_stencil *stencils;
    int32_t stencil_count, bandwidth;
    double coefficient, factor;
    const double *scale; /* n, or NULL for ones */
} af_stage;

/* Apply `first`, then `second` unless NULL, to a C-ordered n x columns array. `finite` tells
 * whether all of `out` is; it cannot be unless `x` is. */
af_status af_apply_stages(af_run *run, const af_stage *first, const af_stage *second,
                          int64_t columns, const double *x, double *out, bool *finite);

/* The rows of an n x columns array from `first` on. */
typedef struct {
    const double *values;
    int64_t first, columns;
} af_window;

/* Write rows first .. end - 1 of one stage to the start of `out`. */
AF_DECLARE_VARIANTS(void, af_stage_rows,
                    (const af_stage *stage, af_window x, int32_t first, int32_t end, double *out));
AF_DECLARE_VARIANTS(bool, af_all_finite, (const double *values, int64_t count));

#endif
