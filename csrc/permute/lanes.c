#include "permute/lanes.h"

#include <math.h>

/* Long sums are plain within a block and compensated across blocks. */
enum { BLOCK = 256 };

typedef struct {
    af_lanes sum, excess;
} running_sum;

static inline void accumulate(running_sum *running, af_lanes term)
{
    af_lanes corrected = term - running->excess, sum = running->sum + corrected;
    running->excess = (sum - running->sum) - corrected;
    running->sum = sum;
}

static inline int64_t block_end(int64_t start, int64_t count)
{
    return count - start < BLOCK ? count : start + BLOCK;
}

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

void AF_VARIANT(af_gather)(const af_lanes *from, const double *order, int32_t n, af_lanes *lanes)
{
    for (int32_t i = 0; i < n; i++)
        lanes[i] = from[(int32_t)order[i]];
}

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
    for (int l = 0; l < AF_LANES; l++) {
        int exponent;
        frexp(largest[l], &exponent);
        scales[l] = ldexp(1, exponent < -1000 ? 1000 : exponent > 1000 ? -1000 : -exponent);
    }
    return scales;
}

void AF_VARIANT(af_centre)(af_lanes *lanes, int32_t n, af_lanes *squares, af_lanes *fourths)
{
    /* Measuring from one of the values removes a large mean without rounding. */
    af_lanes scales = unit_scales(lanes, n), origin = lanes[0] * scales;
    running_sum first = {0}, second = {0}, fourth = {0};
    for (int64_t start = 0; start < n; start += BLOCK) {
        af_lanes sum = {0};
        for (int64_t i = start, end = block_end(start, n); i < end; i++)
            sum += lanes[i] * scales - origin;
        accumulate(&first, sum);
    }
    af_lanes mean = first.sum / (double)n;
    for (int64_t start = 0; start < n; start += BLOCK) {
        af_lanes sum2 = {0}, sum4 = {0};
        for (int64_t i = start, end = block_end(start, n); i < end; i++) {
            af_lanes z = (lanes[i] * scales - origin) - mean, z2 = z * z;
            lanes[i] = z;
            sum2 += z2;
            sum4 += z2 * z2;
        }
        accumulate(&second, sum2);
        accumulate(&fourth, sum4);
    }
    *squares = second.sum;
    *fourths = fourth.sum;
}

static inline af_lanes pair_term(const af_pairs *pairs, af_form form, const af_lanes *lanes,
                                 int64_t pair)
{
    const uint32_t *ends = (const uint32_t *)pairs->ends + 2 * pair;
    af_lanes a = lanes[ends[0]], b = lanes[ends[1]];
    if (form == AF_PRODUCT)
        b = a * b;
    else if (form == AF_DIFFERENCE)
        b = (a - b) * (a - b);
    return b * pairs->weights[pair];
}

static inline __attribute__((always_inline)) af_lanes sum_terms(const af_pairs *pairs, af_form form,
                                                                const af_lanes *lanes)
{
    running_sum total = {0};
    for (int64_t start = 0; start < pairs->count; start += BLOCK) {
        af_lanes part[4] = {0};
        int64_t pair = start, end = block_end(start, pairs->count);
        for (; pair + 4 <= end; pair += 4)
            for (int k = 0; k < 4; k++)
                part[k] += pair_term(pairs, form, lanes, pair + k);
        for (; pair < end; pair++)
            part[0] += pair_term(pairs, form, lanes, pair);
        accumulate(&total, (part[0] + part[1]) + (part[2] + part[3]));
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

static inline af_lanes ring_term(af_form form, af_lanes own, af_lanes other)
{
    if (form == AF_DIFFERENCE)
        return (own - other) * (own - other);
    return other;
}

static inline __attribute__((always_inline)) void add_rings(af_rings rings, af_form form,
                                                            const af_lanes *lanes, af_lanes *sums)
{
    for (int64_t row = 0, link = 0; row < rings.rows; row++) {
        af_lanes own = lanes[rings.first_row + row], lag = {0};
        for (int64_t ring = 0; ring < rings.count; ring++) {
            af_lanes part[4] = {0};
            int64_t end = rings.ends[row * rings.count + ring];
            for (; link + 4 <= end; link += 4)
                for (int k = 0; k < 4; k++)
                    part[k] += ring_term(form, own, lanes[rings.neighbours[link + k]]);
            for (; link < end; link++)
                part[0] += ring_term(form, own, lanes[rings.neighbours[link]]);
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
