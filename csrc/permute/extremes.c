#include "permute/extremes.h"

#include <math.h>

enum { CHAINS = 8 };

/* Draws up to `low` and from `high` on are extreme. */
typedef struct {
    double low, high;
} cuts;

/* The value with `rank` others before it in sorted order, by Hoare's (1961) selection. Draws come
 * in random order, so after the first pivot, which is the caller's guess, any one of them serves.
 */
static double order_statistic(const double *values, int64_t count, int64_t rank, double pivot,
                              double *scratch)
{
    double *lower = scratch, *upper = scratch + count;
    for (;; pivot = values[0]) {
        int64_t below = 0, above = 0;
        for (int64_t p = 0; p < count; p++) {
            double value = values[p];
            lower[below] = upper[above] = value;
            below += value < pivot;
            above += value > pivot;
        }
        if (rank < below) {
            values = lower;
            count = below;
        } else if (rank >= count - above) {
            values = upper;
            rank -= count - above;
            count = above;
        } else {
            return pivot;
        }
    }
}

static double mean_of(const double *values, int64_t count)
{
    double parts[CHAINS] = {0}, sum = 0;
    int64_t p = 0;
    for (; p + CHAINS <= count; p += CHAINS)
        for (int l = 0; l < CHAINS; l++)
            parts[l] += values[p + l];
    for (; p < count; p++)
        sum += values[p];
    for (int l = 0; l < CHAINS; l++)
        sum += parts[l];
    return sum / (double)count;
}

static cuts equal_tails(const af_focal_site *site, bool is_reversed, const double *sums,
                        int64_t count, double mirrored, double *scratch)
{
    /* `below` sums lie at or under `split`. Ties with the observed one side with low statistics. */
    double split = is_reversed ? nextafter(site->low, -INFINITY) : site->high;
    int64_t below = is_reversed ? count - site->at_least : site->at_most, above = count - below;
    int64_t tail = below == 0 || above == 0 ? 1 : below < above ? below : above;
    double tie = (site->high - site->low) / 2;
    cuts found = {split, nextafter(split, INFINITY)};
    if (below != tail) {
        double last = order_statistic(sums, count, tail - 1, mirrored, scratch);
        found.low = last + (tie + AF_TIE * fabs(last));
    }
    if (above != tail) {
        double first = order_statistic(sums, count, count - tail, mirrored, scratch);
        found.high = first - (tie + AF_TIE * fabs(first));
    }
    return found;
}

int64_t AF_VARIANT(af_count_extremes)(af_tail_rule rule, const af_focal_site *site,
                                      bool is_reversed, const double *sums, int64_t count,
                                      double *scratch)
{
    double mean = mean_of(sums, count), observed = (site->low + site->high) / 2;
    double reach = fabs(observed - mean) - (site->high - observed + AF_TIE * fabs(mean));
    cuts at = rule == AF_FAR_FROM_MEAN
                  ? (cuts){mean - reach, mean + reach}
                  : equal_tails(site, is_reversed, sums, count, 2 * mean - observed, scratch);
    int64_t extreme = 0;
    for (int64_t p = 0; p < count; p++)
        extreme += (sums[p] <= at.low) | (sums[p] >= at.high);
    return extreme;
}
