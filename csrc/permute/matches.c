#include "permute/matches.h"

#include <string.h>

enum { STRETCH = 1024, WORD = 64, AHEAD = 32 };

/* A pair whose ends have an entry in some column. */
typedef struct {
    uint64_t bits[2];
    const double *entries[2];
    double weight;
} match;

/* Matches are rare and random, so a word of pairs is searched without a branch or a store. */
static inline int64_t find_matches(const uint32_t *ends, int64_t count, const uint64_t *placed,
                                   uint16_t *found)
{
    int64_t matches = 0;
    for (int64_t first = 0; first < count; first += WORD) {
        uint64_t hits = 0;
        int64_t length = count - first < WORD ? count - first : WORD;
        const uint32_t *pair = ends + 2 * first;
        for (int line = 0; line < 2 * WORD; line += 16)
            af_fetch_later(pair + line);
#pragma GCC unroll 8
        for (int64_t k = 0; k < length; k++)
            hits |= (uint64_t)((placed[pair[2 * k]] & placed[pair[2 * k + 1]]) != 0) << k;
        for (; hits; hits &= hits - 1)
            found[matches++] = (uint16_t)(first + __builtin_ctzll(hits));
    }
    return matches;
}

/* sums[c] += w v_i v_j. Column c's entry follows one for each bit that is set below bit c. */
static inline void add_match(match pair, double *sums)
{
    for (uint64_t both = pair.bits[0] & pair.bits[1]; both; both &= both - 1) {
        uint64_t below = ~both & (both - 1);
        sums[__builtin_ctzll(both)] += pair.entries[0][__builtin_popcountll(pair.bits[0] & below)] *
                                       pair.entries[1][__builtin_popcountll(pair.bits[1] & below)] *
                                       pair.weight;
    }
}

void AF_VARIANT(af_sum_matches)(const af_pairs *pairs, const af_panel *panel, const int32_t *order,
                                uint64_t *placed, double *sums)
{
    const uint64_t *bits = panel->bits;
    int64_t n = pairs->n;
    /* Memory delivers the words far sooner in order than at random. */
    for (int64_t site = 0; site < n; site += 8)
        __builtin_prefetch(bits + site);
    for (int64_t slot = 0; slot < n; slot++) {
        __builtin_prefetch(bits + order[slot + AHEAD < n ? slot + AHEAD : slot]);
        placed[slot] = bits[order[slot]];
    }
    memset(sums, 0, AF_PANEL * sizeof *sums);

    for (int64_t start = 0; start < pairs->count; start += STRETCH) {
        const uint32_t *ends = (const uint32_t *)pairs->ends + 2 * start;
        uint16_t found[STRETCH];
        int64_t left = pairs->count - start;
        int64_t count = find_matches(ends, left < STRETCH ? left : STRETCH, placed, found);
        /* All the entries are asked for before any is used. */
        match matches[STRETCH];
        for (int64_t k = 0; k < count; k++) {
            matches[k].weight = pairs->weights[start + found[k]];
            for (int side = 0; side < 2; side++) {
                uint32_t slot = ends[2 * found[k] + side];
                matches[k].bits[side] = placed[slot];
                matches[k].entries[side] = panel->values + panel->starts[order[slot]];
                __builtin_prefetch(matches[k].entries[side]);
            }
        }
        double part[AF_PANEL] = {0};
        for (int64_t k = 0; k < count; k++)
            add_match(matches[k], part);
        for (int c = 0; c < AF_PANEL; c++)
            sums[c] += part[c];
    }
}
