#include "order/heights.h"

#include <math.h>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "order/levels.h"

enum { MOST_SAMPLES = 256 };

/* The levels tried, in standard deviations from the mean. Earlier ones win ties. */
static const float LEVEL_OFFSETS[AF_LEVELS] = {0, -0.2f, 0.2f, -0.4f, 0.4f};

static inline af_lanes higher_of(af_lanes a, af_lanes b)
{
#ifdef __SSE2__
    return (af_lanes)_mm_max_epi16((__m128i)a, (__m128i)b);
#else
    return (a & (a > b)) | (b & ~(a > b));
#endif
}

af_status af_find_reach(const af_piece *part, af_heights *heights)
{
    const int32_t *start = part->graph->start, *neighbors = part->graph->neighbors;
    for (int32_t k = 0, count = part->count; k < count; k++) {
        if (af_stop_at(part, k))
            return AF_INTERRUPTED;
        int32_t site = part->sites[k];
        af_lanes reach = heights[site].own;
        for (int64_t link = start[site], end = start[site + 1]; link < end; link++)
            reach = higher_of(reach, heights[neighbors[link]].own);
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
        for (int k = 0; k < AF_LEVELS; k++) {
            /* One above the nearest height, which then forms the separator. */
            float level = origin[lane] + mean + LEVEL_OFFSETS[k] * spread + 1.5f;
            level = level < INT16_MIN ? INT16_MIN : level > INT16_MAX ? INT16_MAX : level;
            levels[k][lane] = (int16_t)((int32_t)(level - INT16_MIN) + INT16_MIN);
        }
    }
}

af_contour af_best_contour(const af_piece *piece, const af_heights *heights)
{
    af_lanes levels[AF_LEVELS];
    choose_levels(piece, heights, levels);
    int32_t own[AF_LEVELS][AF_HEIGHTS] = {0}, reach[AF_LEVELS][AF_HEIGHTS] = {0};
    for (int64_t first = 0; first < piece->count; first += INT16_MAX) {
        int64_t count = piece->count - first < INT16_MAX ? piece->count - first : INT16_MAX;
        af_heights below[AF_LEVELS];
        AF_DISPATCH(piece->run, af_count_below)(piece->sites + first, (int32_t)count, heights,
                                                levels, below);
        for (int level = 0; level < AF_LEVELS; level++)
            for (int lane = 0; lane < AF_HEIGHTS; lane++) {
                own[level][lane] += below[level].own[lane];
                reach[level][lane] += below[level].reach[lane];
            }
    }

    af_contour best = {0};
    double least = INFINITY;
    for (int level = 0; level < AF_LEVELS; level++) {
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
    const int32_t *sites = piece->sites, *end = sites + piece->count;
    int32_t *separator = piece->scratch;
    uint8_t *side = piece->side;
    for (; sites < end; sites++) {
        int32_t site = *sites;
        int16_t own = heights[site].own[contour.lane], reach = heights[site].reach[contour.lane];
        side[site] = own >= contour.level; /* AF_HIGH or AF_LOW */
        /* Both differences are negative only in the separator, so this is one rare branch. */
        if (((own - contour.level) & (contour.level - 1 - reach)) < 0)
            side[ *separator++ = site] = AF_SEPARATOR;
    }
}
