#include "permute/lanes.h"

#include "permute/terms.h"

void AF_VARIANT(af_interleave)(const double *rows, int used, int32_t n, const int32_t *slots,
                               af_lanes *lanes)
{
    const double *a = rows, *b = used > 1 ? a + n : a, *c = used > 2 ? b + n : a,
                 *d = used > 3 ? c + n : a;
    if (slots)
        for (int32_t i = 0; i < n; i++)
            lanes[slots[i]] = (af_lanes){a[i], b[i], c[i], d[i]};
    else
        for (int32_t i = 0; i < n; i++)
            lanes[i] = (af_lanes){a[i], b[i], c[i], d[i]};
}

/* For each lane, 2^-e, where 2^(e - 1) <= max |y| < 2^e. */
static af_lanes unit_scales(const af_lanes *lanes, int32_t n)
{
    /* Several running maxima, so that each need not wait for the one before. */
    enum { WAYS = 4 * AF_LANES };
    const double *values = (const double *)lanes;
    double largest[WAYS] = {0};
    int64_t i = 0, count = (int64_t)n * AF_LANES;
    for (; i + WAYS <= count; i += WAYS)
        for (int k = 0; k < WAYS; k++)
            largest[k] = fabs(values[i + k]) > largest[k] ? fabs(values[i + k]) : largest[k];
    for (; i < count; i++)
        largest[i % AF_LANES] = fmax(largest[i % AF_LANES], fabs(values[i]));
    for (int k = AF_LANES; k < WAYS; k++)
        largest[k % AF_LANES] = fmax(largest[k % AF_LANES], largest[k]);
    af_lanes scales = {0};
    for (int l = 0; l < AF_LANES; l++)
        scales[l] = af_unit_scale(largest[l]);
    return scales;
}

/* z = (y - y_0) - mean(y - y_0), for the scaled y; then sum(z^2) and sum(z^4). */
static inline void centre_group(af_lanes *lanes, int32_t n, const af_lanes *scales,
                                af_running_sum *second, af_running_sum *fourth)
{
    /* Measuring from one of the values removes a large mean without rounding. */
    af_lanes scale = *scales, origin = lanes[0] * scale;
    af_running_sum first = {0};
    for (int64_t start = 0; start < n; start += AF_BLOCK) {
        af_lanes sum = {0};
        for (int64_t i = start, end = af_block_end(start, n); i < end; i++)
            sum += lanes[i] * scale - origin;
        af_accumulate(&first, sum);
    }
    af_lanes mean = first.sum / (double)n;
    for (int64_t start = 0; start < n; start += AF_BLOCK) {
        af_lanes sum2 = {0}, sum4 = {0};
        for (int64_t i = start, end = af_block_end(start, n); i < end; i++) {
            af_lanes z = (lanes[i] * scale - origin) - mean, z2 = z * z;
            lanes[i] = z;
            sum2 += z2;
            sum4 += z2 * z2;
        }
        af_accumulate(second, sum2);
        af_accumulate(fourth, sum4);
    }
}

void AF_VARIANT(af_centre)(af_lanes *lanes, const af_groups *groups, int used, af_powers *powers)
{
    const int32_t *starts = groups->starts;
    af_lanes scales = unit_scales(lanes, starts[groups->count]);
    for (int32_t g = 0; g < groups->count; g++) {
        af_running_sum second = {0}, fourth = {0};
        centre_group(lanes + starts[g], starts[g + 1] - starts[g], &scales, &second, &fourth);
        for (int64_t l = 0; l < used; l++)
            powers[l * groups->count + g] = (af_powers){second.sum[l], fourth.sum[l]};
    }
}

static inline __attribute__((always_inline)) af_lanes sum_terms(const af_pairs *pairs, af_form form,
                                                                const af_lanes *lanes)
{
    af_running_sum total = {0};
    for (int64_t start = 0; start < pairs->count; start += AF_BLOCK) {
        const uint32_t *ends = (const uint32_t *)pairs->ends + 2 * start;
        int64_t count = af_block_end(start, pairs->count) - start;
        af_accumulate(&total,
                      af_block_sum(form, ends, AF_LANES, pairs->weights + start, count, lanes));
    }
    return total.sum;
}

void AF_VARIANT(af_pair_sum)(const af_pairs *pairs, af_form form, const af_lanes *lanes,
                             af_lanes *sum)
{
    if (form == AF_PRODUCT)
        *sum = sum_terms(pairs, AF_PRODUCT, lanes);
    else if (form == AF_DIFFERENCE)
        *sum = sum_terms(pairs, AF_DIFFERENCE, lanes);
    else
        *sum = sum_terms(pairs, AF_LINEAR, lanes);
}

/* Row i gives all the neighbours of ring r one weight, w_ir, so that the row adds
 *
 *     w_ir z_i sum_j z_j    or    w_ir sum_j (z_i - z_j)^2
 *
 * to the ring's sum. `lag` is the sum over j, which a cumulative ring carries on to the next. */
static inline __attribute__((always_inline)) void add_rings(af_rings rings, af_form form,
                                                            const af_lanes *lanes, af_lanes *sums)
{
    const af_form inner = form == AF_PRODUCT ? AF_LINEAR : form;
    for (int64_t row = 0, link = 0; row < rings.rows; row++) {
        af_lanes own = lanes[rings.first_row + row], lag = {0};
        for (int64_t ring = 0; ring < rings.count; ring++) {
            af_lanes part[4] = {0};
            int64_t end = rings.ends[row * rings.count + ring];
            for (; link + 4 <= end; link += 4)
                for (int k = 0; k < 4; k++)
                    part[k] += af_term(inner, own, lanes[rings.neighbours[link + k]]);
            for (; link < end; link++)
                part[0] += af_term(inner, own, lanes[rings.neighbours[link]]);
            if (!rings.cumulative)
                lag = (af_lanes){0};
            lag += (part[0] + part[1]) + (part[2] + part[3]);
            af_lanes term = lag * rings.weights[row * rings.count + ring];
            if (form == AF_PRODUCT)
                term *= own;
            sums[ring] += term;
        }
    }
}

void AF_VARIANT(af_add_rings)(const af_rings *rings, af_form form, const af_lanes *lanes,
                              af_lanes *sums)
{
    if (form == AF_PRODUCT)
        add_rings(*rings, AF_PRODUCT, lanes, sums);
    else
        add_rings(*rings, AF_DIFFERENCE, lanes, sums);
}
