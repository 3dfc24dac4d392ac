#include "krylov/probe_step.h"

static const af_lanes LOW_LANES = {1, 1, 1, 1}, HIGH_LANES = {0, 0, 0, 0, 1, 1, 1, 1};

/* (A x)_row, as two sums so that neither waits for the other. */
static inline __attribute__((always_inline)) void multiply_row(af_rows a, const af_lanes *x,
                                                               int64_t row, af_lanes *product)
{
    const struct af_row_entry *entry = a.entries + a.starts[row],
                              *end = a.entries + a.starts[row + 1];
    af_lanes even = {0}, odd = {0};
    for (; end - entry > 1; entry += 2) {
        even += entry[0].value * x[entry[0].column];
        odd += entry[1].value * x[entry[1].column];
    }
    if (entry < end)
        even += entry->value * x[entry->column];
    *product = even + odd;
}

void AF_VARIANT(af_step_rows)(const af_probe_step *shared, int64_t first, int64_t end,
                              af_lanes *total)
{
    /* A local copy tells the compiler that writing y changes none of it. */
    const af_probe_step step = *shared;
    const af_lanes *x = step.x;
    af_lanes *y = step.y, sum = {0}, product;
    switch (step.kind) {
    case AF_LANCZOS_PRODUCT:
        for (int64_t i = first; i < end; i++) {
            multiply_row(step.a, x, i, &product);
            y[i] = product = step.of_product * product + step.of_y * y[i];
            sum += product * x[i];
        }
        break;
    case AF_LANCZOS_SHIFT:
        for (int64_t i = first; i < end; i++) {
            y[i] += step.of_x * x[i];
            sum += y[i] * y[i];
        }
        break;
    case AF_POWER:
        for (int64_t i = first; i < end; i++) {
            multiply_row(step.a, x, i, &product);
            y[i] = product;
            sum += product * step.sign_table[step.signs[i]];
        }
        break;
    case AF_CLENSHAW: {
        af_lanes low = step.of_probe * LOW_LANES, high = step.of_probe * HIGH_LANES;
        for (int64_t i = first; i < end; i++) {
            multiply_row(step.a, x, i, &product);
            af_lanes scale = low * step.probe_scale[0][i] + high * step.probe_scale[1][i];
            y[i] = step.of_product * product + step.of_y * y[i] +
                   scale * step.sign_table[step.signs[i]];
        }
        break;
    }
    }
    *total = sum;
}
