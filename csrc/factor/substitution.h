/* What the kernels that solve with a front share with their driver. */
#ifndef AF_FACTOR_SUBSTITUTION_H
#define AF_FACTOR_SUBSTITUTION_H

#include "factor/factor.h"
#include "factor/sweep.h"
#include "runtime/isa.h"

/* One pass over the factor for some of the right-hand sides. */
typedef struct {
    const af_factor *factor;
    int side;
    int64_t count;        /* right-hand sides in this pass */
    int64_t width;        /* the same in a front's scratch: 1, or filled up to whole vectors */
    af_right_sides right; /* read by the first pass only */
    bool is_root;         /* the backward pass is the first */
    double *solution;     /* by site; it also holds the result of the forward pass */
    int64_t solution_step;
} af_substitution;

/* Open a sweep with room for passes of up to `count` right-hand sides, as af_sweep_open does. */
af_status af_substitution_open(af_run *run, const af_tree *tree, int64_t count, af_sweep *sweep);

AF_DECLARE_VARIANTS(af_status, af_substitute_forward, (void *, const af_walker *, int32_t front));
AF_DECLARE_VARIANTS(af_status, af_substitute_backward, (void *, const af_walker *, int32_t front));

#endif
