#include "permute/pairs.h"

#include <math.h>

enum { SLOTS_PER_POLL = 256, LOOKAHEAD = 4 };

/* The weight from `row` to `column`, or zero. The search has no branch to mispredict. */
static double weight_at(const af_links *links, int32_t row, int32_t column)
{
    int32_t first = links->indptr[row], length = links->indptr[row + 1] - first;
    if (length == 0)
        return 0;
    while (length > 1) {
        int32_t half = length / 2;
        first += links->indices[first + half] <= column ? half : 0;
        length -= half;
    }
    return links->indices[first] == column ? links->weights[first] : 0;
}

static void add_to_slot(af_slot_sums *sums, double weight)
{
    sums->total += weight;
    sums->magnitude += fabs(weight);
    sums->squares += weight * weight;
}

static void add_pair(af_pairs *pairs, af_slot_sums *sums, int32_t from, int32_t to, double weight)
{
    pairs->ends[2 * pairs->count] = from;
    pairs->ends[2 * pairs->count + 1] = to;
    pairs->weights[pairs->count++] = weight;
    if (from == to) {
        sums[from].self = weight;
    } else {
        add_to_slot(&sums[from], weight);
        add_to_slot(&sums[to], weight);
    }
}

/* Sites in random order miss the cache at each step, but the queue tells which come next. */
static inline __attribute__((always_inline)) void fetch_neighbours(const af_links *links,
                                                                   int32_t site)
{
    for (int32_t link = links->indptr[site]; link < links->indptr[site + 1]; link++) {
        int32_t first = links->indptr[links->indices[link]];
        __builtin_prefetch(links->indices + first);
        __builtin_prefetch(links->weights + first);
    }
}

af_status af_fold(af_run *run, const af_links *links, double scale, af_pairs *pairs,
                  af_slot_sums *sums)
{
    int32_t *sites = pairs->sites, *slots = pairs->slots, filled = 0, root = 0;
    pairs->count = 0;
    for (int32_t site = 0; site < links->n; site++)
        slots[site] = -1;

    for (int32_t slot = 0; slot < links->n; slot++) {
        if (slot % SLOTS_PER_POLL == 0 && af_interrupted(run, 0))
            return AF_INTERRUPTED;
        if (slot == filled) {
            while (slots[root] >= 0)
                root++;
            sites[filled] = root;
            slots[root] = filled++;
        }
        if (filled - slot > LOOKAHEAD)
            fetch_neighbours(links, sites[slot + LOOKAHEAD]);
        int32_t site = sites[slot];
        for (int32_t link = links->indptr[site]; link < links->indptr[site + 1]; link++) {
            int32_t other = links->indices[link];
            if (slots[other] < 0) {
                sites[filled] = other;
                slots[other] = filled++;
            }
            double back = other == site ? 0 : weight_at(links, other, site);
            /* A link both ways belongs to the earlier slot. */
            if (slots[other] > slot || back == 0)
                add_pair(pairs, sums, slot, slots[other],
                         scale * links->weights[link] + scale * back);
        }
    }
    return AF_OK;
}
