#include "factor/inversion.h"

static af_needs inversion_needs(const void *data, const af_front *front)
{
    const af_factor *factor = data;
    return (af_needs){factor->sides * af_update_size(front),
                      factor->sides * af_inverse_side_size(front)};
}

af_status af_selected_inverse(af_run *run, const af_factor *factor, const af_term *wanted,
                              int wanted_count, double *selected, double *diagonal)
{
    af_inversion job = {factor, wanted, wanted_count, selected, diagonal};
    af_sweep sweep;
    af_status status = af_sweep_open(run, factor->tree, inversion_needs, factor, &sweep);
    if (!status)
        status = af_sweep_run(&sweep, true, AF_DISPATCH(run, af_invert_front), &job);
    af_sweep_close(&sweep);
    return status;
}

double af_selected_inverse_bytes(const af_factor *factor, int workers)
{
    return af_sweep_bytes(factor->tree, workers, inversion_needs, factor);
}
