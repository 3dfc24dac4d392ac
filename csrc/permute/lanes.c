#include "permute/lanes.h"

#include <math.h>

#include "runtime/random.h"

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

/* Inside-out Fisher-Yates from `next`, in steps of `batch` items for as long as they fit. */
static inline int64_t insert_items(af_stream *stream, int32_t *order, int64_t next, int64_t end,
                                   int batch)
{
    for (; next + batch <= end; next += batch) {
        uint32_t places[3];
        af_random_rising(stream, (uint64_t)next + 1, batch, places);
        for (int k = 0; k < batch; k++) {
            order[next + k] = order[places[k]];
            order[places[k]] = (int32_t)(next + k);
        }
    }
    return next;
}

void AF_VARIANT(af_shuffle)(uint64_t key, uint64_t counter, int32_t n, int32_t *order)
{
    const int32_t most_for_three = 1 << 19;
    af_stream stream = af_stream_at(key, counter);
    int64_t next = insert_items(&stream, order, 0, n < most_for_three ? n : most_for_three, 3);
    next = insert_items(&stream, order, next, n, 2);
    insert_items(&stream, order, next, n, 1);
}

void AF_VARIANT(af_gather)(const double *values, const int32_t *orders, int32_t n, af_lanes *lanes)
{
    const int32_t *a = orders, *b = a + n, *c = b + n, *d = c + n;
    for (int32_t i = 0; i < n; i++)
        lanes[i] = (af_lanes){values[a[i]], values[b[i]], values[c[i]], values[d[i]]};
}

static af_lanes unit_scales(const af_lanes *lanes, int32_t n)
{
    double largest[AF_LANES] = {0};
    for (int32_t i = 0; i < n; i++)
        for (int l = 0; l < AF_LANES; l++)
            largest[l] = fabs(lanes[i][l]) > largest[l] ? fabs(lanes[i][l]) : largest[l];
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
    af_lanes a = lanes[pairs->ends[2 * pair]], b = lanes[pairs->ends[2 * pair + 1]];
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
        af_lanes even = {0}, odd = {0};
        int64_t pair = start, end = block_end(start, pairs->count);
        for (; pair + 1 < end; pair += 2) {
            even += pair_term(pairs, form, lanes, pair);
            odd += pair_term(pairs, form, lanes, pair + 1);
        }
        if (pair < end)
            even += pair_term(pairs, form, lanes, pair);
        accumulate(&total, even + odd);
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
