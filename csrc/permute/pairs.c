#include "permute/pairs.h"

#include <math.h>

#include "runtime/memory.h"

enum { SLOTS_PER_POLL = 256, LOOKAHEAD = 8, FEW_PAIRS = 6, CACHED_SITES = 1 << 17, NONE = -1 };

/* Among the pairs first .. end - 1 of one slot, the pair with `slot`, or NONE. They keep the sorted
 * order of its row, and the search has no branch to mispredict. `count` pairs can be read. */
static inline int32_t find_pair(const af_pairs *pairs, int32_t first, int32_t end, int32_t count,
                                int32_t slot)
{
    const int32_t *others = pairs->ends + 1, site = pairs->sites[slot];
    if (end - first <= FEW_PAIRS && count - first >= FEW_PAIRS) {
        int32_t found = FEW_PAIRS;
        for (int32_t k = FEW_PAIRS - 1; k >= 0; k--)
            found = others[2 * (int64_t)(first + k)] == slot ? k : found;
        return found < end - first ? first + found : NONE;
    }
    if (first == end)
        return NONE;
    for (int32_t length = end - first; length > 1; length -= length / 2)
        first += pairs->sites[others[2 * (int64_t)(first + length / 2)]] <= site ? length / 2 : 0;
    return pairs->sites[others[2 * (int64_t)first]] == site ? first : NONE;
}

/* Sites in random order miss the cache at each step, but the queue tells which come next. */
static inline __attribute__((always_inline)) void
fetch_ahead(const af_links *links, const int32_t *queue, int32_t length, const int32_t *slots)
{
    if (length <= 3 * LOOKAHEAD)
        return;
    __builtin_prefetch(links->indptr + queue[3 * LOOKAHEAD]);
    const int32_t *row = links->indptr + queue[LOOKAHEAD];
    for (int32_t link = row[0]; links->n > CACHED_SITES && link < row[1]; link++)
        __builtin_prefetch(slots + links->indices[link]);
    row = links->indptr + queue[2 * LOOKAHEAD];
    for (int side = 0; side < 2; side++) {
        __builtin_prefetch(links->indices + row[side]);
        __builtin_prefetch(links->weights + row[side]);
    }
}

/* A link both ways belongs to the earlier slot. `starts` receives each slot's first pair.
 * The permutations of a seed depend on the order of the slots, so it must never change. */
static af_status list_pairs(af_run *run, const af_links *links, double scale, af_pairs *pairs,
                            int32_t *starts)
{
    int32_t *sites = pairs->sites, *slots = pairs->slots, filled = 0, root = 0, count = 0;
    const int32_t *roots = pairs->groups.sites;
    for (int32_t site = 0; site < links->n; site++)
        slots[site] = NONE;

    for (int32_t slot = 0; slot < links->n; slot++) {
        if (slot % SLOTS_PER_POLL == 0 && af_interrupted(run, 0))
            return AF_INTERRUPTED;
        if (slot == filled) {
            while (slots[roots ? roots[root] : root] != NONE)
                root++;
            sites[filled++] = roots ? roots[root] : root;
            slots[sites[slot]] = slot;
        }
        fetch_ahead(links, sites + slot, filled - slot, slots);
        int32_t site = sites[slot];
        starts[slot] = count;
        for (int32_t link = links->indptr[site]; link < links->indptr[site + 1]; link++) {
            int32_t other = slots[links->indices[link]], pair = NONE;
            if (other == NONE) {
                sites[other = filled++] = links->indices[link];
                slots[links->indices[link]] = other;
            } else if (other < slot) {
                pair = find_pair(pairs, starts[other], starts[other + 1], count, slot);
            }
            if (pair != NONE) {
                pairs->weights[pair] += scale * links->weights[link];
            } else {
                pairs->ends[2 * (int64_t)count] = slot;
                pairs->ends[2 * (int64_t)count + 1] = other;
                if (pairs->forward)
                    pairs->forward[count] = scale * links->weights[link];
                pairs->weights[count++] = scale * links->weights[link];
            }
        }
    }
    pairs->count = count;
    return AF_OK;
}

/* With u_ij = w_ij + w_ji: the sums over j != i of u_ij, |u_ij| and u_ij^2. */
static void add_to_slot(af_slot_sums *sums, double weight)
{
    sums->total += weight;
    sums->magnitude += fabs(weight);
    sums->squares += weight * weight;
}

af_status af_fold(af_run *run, const af_links *links, double scale, af_pairs *pairs,
                  af_slot_sums *sums)
{
    int32_t *starts = af_alloc(run, links->n, sizeof *starts);
    if (!starts)
        return AF_NO_MEMORY;
    af_status status = list_pairs(run, links, scale, pairs, starts);
    af_free(starts);
    for (int64_t pair = 0; status == AF_OK && pair < pairs->count; pair++) {
        int32_t from = pairs->ends[2 * pair], to = pairs->ends[2 * pair + 1];
        if (from == to) {
            sums[from].self = pairs->weights[pair];
        } else {
            add_to_slot(&sums[from], pairs->weights[pair]);
            add_to_slot(&sums[to], pairs->weights[pair]);
        }
    }
    return status;
}
