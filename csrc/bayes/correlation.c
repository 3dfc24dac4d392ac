#include <string.h>

#include "bayes/lanes.h"

static inline lanes correlate(int smoothness, double rate, af_place place, const af_place *others)
{
    lanes squares = {0};
    for (int axis = 0; axis < 3; axis++) {
        lanes gap;
        for (int lane = 0; lane < LANES; lane++)
            gap[lane] = others[lane].at[axis];
        gap -= place.at[axis];
        squares += gap * gap;
    }
    return lanes_correlation(smoothness, rate * squares);
}

void AF_VARIANT(af_correlate)(const af_correlation *correlation, const af_place *place,
                              int64_t count, const af_place *others, double *out)
{
    int smoothness = correlation->smoothness;
    double rate = squared_rate(correlation);
    af_place from = *place, rest[LANES] = {0};
    int64_t i = 0;
    for (; i + LANES <= count; i += LANES) {
        lanes values = correlate(smoothness, rate, from, others + i);
        memcpy(out + i, &values, sizeof values);
    }
    memcpy(rest, others + i, (size_t)(count - i) * sizeof(af_place));
    lanes values = correlate(smoothness, rate, from, rest);
    memcpy(out + i, &values, (size_t)(count - i) * sizeof(double));
}
