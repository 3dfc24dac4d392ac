#include "order/arrange.h"

#include <string.h>

/* Modes have a mean square of about one, and far less than 2^31 over this as their greatest. */
static const float MODE_STEPS = 4096;

/* Shell's sort, since most separators are short or nearly in order. */
static void sort_by_slot(const af_piece *piece, int32_t count)
{
    int32_t *list = piece->scratch, gap = 1;
    while (gap < count / 9)
        gap = 3 * gap + 1;
    for (; gap > 0; gap /= 3)
        for (int32_t i = gap; i < count; i++) {
            int32_t moved = list[i], key = piece->slot[moved], at = i;
            for (; at >= gap && piece->slot[list[at - gap]] > key; at -= gap)
                list[at] = list[at - gap];
            list[at] = moved;
        }
}

static int greatest_of(const float *values, int count)
{
    int best = 0;
    for (int k = 1; k < count; k++)
        best = values[k] > values[best] ? k : best;
    return best;
}

void af_align_by_heights(const af_piece *piece, af_cut cut, const af_heights *heights)
{
    const int32_t *sites = piece->scratch, count = cut.size[AF_SEPARATOR];
    float spread[AF_HEIGHTS] = {0};
    for (int32_t k = 0; k < count; k++)
        for (int lane = 0; lane < AF_HEIGHTS; lane++) {
            float step = (float)(heights[sites[k]].own[lane] - heights[sites[0]].own[lane]);
            spread[lane] += step * step;
        }
    int lane = greatest_of(spread, AF_HEIGHTS);
    for (int32_t k = 0; k < count; k++)
        piece->slot[sites[k]] = heights[sites[k]].own[lane];
    sort_by_slot(piece, count);
}

void af_align_by_modes(const af_piece *piece, af_cut cut, const af_modes *modes)
{
    const int32_t *sites = piece->scratch, count = cut.size[AF_SEPARATOR];
    float spread[AF_MODES] = {0};
    for (int32_t k = 0; k < count; k++)
        for (int m = 0; m < AF_MODES; m++) {
            float step = modes[sites[k]][m] - modes[sites[0]][m];
            spread[m] += step * step;
        }
    int m = greatest_of(spread, AF_MODES);
    for (int32_t k = 0; k < count; k++)
        piece->slot[sites[k]] = (int32_t)(MODE_STEPS * modes[sites[k]][m]);
    sort_by_slot(piece, count);
}

void af_arrange(const af_piece *piece, af_cut cut, af_heights *heights)
{
    int32_t *low = piece->sites, *high = piece->scratch + cut.size[AF_SEPARATOR];
    const int32_t *high_end = high + cut.size[AF_HIGH], *site = piece->sites;
    const uint8_t *sides = piece->side;
    /* Each site is written to both lists, and only its own moves on. */
    while (high < high_end) {
        int side = sides[ *low = *high = *site++];
        low += side == AF_LOW;
        high += side == AF_HIGH;
    }
    for (; site < piece->sites + piece->count; site++)
        low += sides[ *low = *site] == AF_LOW;
    memcpy(low, high_end - cut.size[AF_HIGH], (size_t)cut.size[AF_HIGH] * sizeof(int32_t));
    for (int32_t k = 0; k < cut.size[AF_SEPARATOR]; k++) {
        int32_t placed = low[cut.size[AF_HIGH] + k] = piece->scratch[k];
        piece->side[placed] = AF_PLACED;
        piece->slot[placed] = -1;
        heights[placed].own = (af_lanes){0} + INT16_MIN;
    }
}
