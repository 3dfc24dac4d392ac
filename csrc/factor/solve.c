#include "factor/substitution.h"

/* More right-hand sides at once would push a large front's rows out of the cache. */
enum { MOST_AT_ONCE = 32 };

static int64_t width_for(int64_t count) { return count == 1 ? 1 : af_whole_strips(count); }

static af_needs substitution_needs(const void *data, const af_front *front)
{
    int64_t width = *(const int64_t *)data, partial_sums = AF_STRIP * (int64_t)front->span;
    return (af_needs){width * front->border,
                      width * af_whole_strips(af_front_rows(front)) + partial_sums};
}

af_status af_substitution_open(af_run *run, const af_tree *tree, int64_t count, af_sweep *sweep)
{
    int64_t width = width_for(count);
    return af_sweep_open(run, tree, substitution_needs, &width, sweep);
}

af_status af_solve(af_run *run, const af_factor *factor, af_solve_kind kind,
                   const af_right_sides *right, double *solution)
{
    af_substitution job = {
        .factor = factor,
        .right = *right,
        .is_root = kind == AF_SOLVE_ROOT,
        .solution_step = right->count,
    };
    int forward_side = kind == AF_SOLVE_TRANSPOSED ? factor->sides - 1 : 0;
    af_sweep sweep;
    af_status status =
        af_substitution_open(run, factor->tree, af_min(right->count, MOST_AT_ONCE), &sweep);
    for (int64_t done = 0; done < right->count && !status; done += job.count) {
        job.count = af_min(right->count - done, MOST_AT_ONCE);
        job.width = width_for(job.count);
        job.right.values = right->values + done * right->column_step;
        job.solution = solution + done;
        job.side = forward_side;
        if (af_interrupted(run, 0))
            status = AF_INTERRUPTED;
        if (!status && !job.is_root)
            status = af_sweep_run(&sweep, false, AF_DISPATCH(run, af_substitute_forward), &job);
        job.side = factor->sides - 1 - forward_side;
        if (!status)
            status = af_sweep_run(&sweep, true, AF_DISPATCH(run, af_substitute_backward), &job);
    }
    af_sweep_close(&sweep);
    return status;
}
