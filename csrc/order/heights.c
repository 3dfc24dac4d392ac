#include "order/heights.h"

#include <math.h>

enum { LEVELS = 5, MOST_SAMPLES = 256 };

/* The levels tried, in standard deviations from the mean. Earlier ones win ties. */
static const float LEVEL_OFFSETS[LEVELS] = {0, -0.2f, 0.2f, -0.4f, 0.4f};

af_status af_find_reach(const af_piece *part, af_heights *heights)
{
    const af_order_graph *graph = part->graph;
    for (int32_t k = 0; k < part->count; k++) {
        if (af_stop_at(part, k))
            return AF_INTERRUPTED;
        int32_t site = part->sites[k];
        af_lanes reach = heights[site].own;
        for (int32_t link = graph->start[site]; link < graph->start[site + 1]; link++) {
            int32_t other = graph->neighbors[link];
            if (part->side[other] == AF_PLACED)
                continue;
            af_lanes height = heights[other].own, higher = height > reach;
            reach = (height & higher) | (reach & ~higher);
        }
        heights[site].reach = reach;
    }
    return AF_OK;
}

static void choose_levels(const af_piece *piece, const af_heights *heights, af_lanes *levels)
{
    int samples = piece->count / 8 < MOST_SAMPLES ? piece->count / 8 : MOST_SAMPLES;
    af_lanes origin = heights[piece->sites[piece->count / 2]].own;
    float sum[AF_HEIGHTS] = {0}, squares[AF_HEIGHTS] = {0};
    for (int k = 0; k < samples; k++) {
        /* Golden-ratio steps cannot fall in with the rows of a lattice. */
        uint64_t fraction = (uint32_t)k * 2654435769u;
        af_lanes own = heights[piece->sites[fraction * (uint64_t)piece->count >> 32]].own;
        for (int lane = 0; lane < AF_HEIGHTS; lane++) {
            float offset = (float)(own[lane] - origin[lane]);
            sum[lane] += offset;
            squares[lane] += offset * offset;
        }
    }
    for (int lane = 0; lane < AF_HEIGHTS; lane++) {
        float mean = sum[lane] / (float)samples;
        float spread = sqrtf(fabsf(squares[lane] / (float)samples - mean * mean));
        for (int k = 0; k < LEVELS; k++) {
            /* One above the nearest height, which then forms the separator. */
            float level = origin[lane] + mean + LEVEL_OFFSETS[k] * spread + 1.5f;
            level = level < INT16_MIN ? INT16_MIN : level > INT16_MAX ? INT16_MAX : level;
            levels[k][lane] = (int16_t)((int32_t)(level - INT16_MIN) + INT16_MIN);
        }
    }
}

/* Add up the sites whose own height, and whose reach, lie below each level. */
static void count_below(const int32_t *sites, int32_t count, const af_heights *heights,
                        const af_lanes *levels, int32_t (*own)[AF_HEIGHTS],
                        int32_t (*reach)[AF_HEIGHTS])
{
    af_heights below[LEVELS] = {0};
    for (int32_t k = 0; k < count; k++) {
        af_heights site = heights[sites[k]];
        for (int level = 0; level < LEVELS; level++) {
            below[level].own -= site.own < levels[level];
            below[level].reach -= site.reach < levels[level];
        }
    }
    for (int level = 0; level < LEVELS; level++) {
        for (int lane = 0; lane < AF_HEIGHTS; lane++) {
            own[level][lane] += below[level].own[lane];
            reach[level][lane] += below[level].reach[lane];
        }
    }
}

af_contour af_best_contour(const af_piece *piece, const af_heights *heights)
{
    af_lanes levels[LEVELS];
    choose_levels(piece, heights, levels);
    int32_t own[LEVELS][AF_HEIGHTS] = {0}, reach[LEVELS][AF_HEIGHTS] = {0};
    for (int64_t first = 0; first < piece->count; first += INT16_MAX) {
        int64_t count = piece->count - first < INT16_MAX ? piece->count - first : INT16_MAX;
        count_below(piece->sites + first, (int32_t)count, heights, levels, own, reach);
    }

    af_contour best = {0};
    double least = INFINITY;
    for (int level = 0; level < LEVELS; level++) {
        for (int lane = 0; lane < AF_HEIGHTS; lane++) {
            int32_t low = reach[level][lane], not_high = own[level][lane];
            af_cut cut = {{low, piece->count - not_high, not_high - low}};
            double cost = af_cost_of(cut);
            if (cost < least) {
                least = cost;
                best = (af_contour){lane, levels[level][lane], cut};
            }
        }
    }
    return best;
}

void af_cut_along(const af_piece *piece, const af_heights *heights, af_contour contour)
{
    const int32_t *sites = piece->sites;
    int32_t *separator = piece->scratch, count = piece->count;
    uint8_t *side = piece->side;
    for (int32_t k = 0; k < count; k++) {
        int32_t site = sites[k];
        int high = heights[site].own[contour.lane] >= contour.level;
        int between = (heights[site].reach[contour.lane] >= contour.level) - high;
        side[site] = (uint8_t)(high * AF_HIGH + between * AF_SEPARATOR);
        *separator = site;
        separator += between;
    }
}
