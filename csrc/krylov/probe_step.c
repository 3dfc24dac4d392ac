#include "krylov/probe_step.h"

static const af_lanes LOW_LANES = {1, 1, 1, 1}, HIGH_LANES = {0, 0, 0, 0, 1, 1, 1, 1};

static inline void multiply_row(const af_operator *a, const af_lanes *x, int64_t row,
                                af_lanes *product)
{
    af_lanes sum = {0};
    for (int64_t k = a->indptr[row], end = a->indptr[row + 1]; k < end; k++)
        sum += (float)(a->unit * a->values[k]) * x[a->indices[k]];
    *product = sum;
}

void AF_VARIANT(af_step_rows)(const af_probe_step *shared, int64_t first, int64_t end,
                              af_probe_sums *sums)
{
    /* Local copies tell the compiler that writing y changes none of these. */
    const af_probe_step step = *shared;
    const af_operator a = step.a ? *step.a : (af_operator){0};
    af_lanes with_x = {0}, with_y = {0}, with_probe = {0};
    for (int64_t i = first; i < end; i++) {
        af_lanes product = {0}, probe = step.sign_table[step.signs[i]];
        if (step.a)
            multiply_row(&a, step.x, i, &product);
        if (step.probe_scale[0]) {
            float low = step.probe_scale[0][i], high = step.probe_scale[1][i];
            probe *= low * LOW_LANES + high * HIGH_LANES;
        }
        af_lanes y = step.of_x * step.x[i] + step.of_y * step.y[i] + step.of_probe * probe +
                     step.of_product * product;
        with_x += y * step.x[i];
        with_y += y * y;
        with_probe += y * probe;
        step.y[i] = y;
    }
    for (int lane = 0; lane < AF_PROBES; lane++) {
        sums->with_x[lane] = with_x[lane];
        sums->with_y[lane] = with_y[lane];
        sums->with_probe[lane] = with_probe[lane];
    }
}
