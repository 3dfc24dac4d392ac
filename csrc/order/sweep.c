#include "order/sweep.h"

/* Sums of two differences must fit a height. */
enum { GREATEST_DISTANCE = INT16_MAX / 2 };

/* Search breadth first, leaving distances in the slots and appending the sites to `scratch`. */
static af_status sweep(const af_piece *piece, int32_t source, int32_t *listed)
{
    const int32_t *start = piece->graph->start, *neighbors = piece->graph->neighbors;
    int32_t *queue = piece->scratch, *distance = piece->slot, tail = *listed;
    distance[source] = 0;
    queue[tail++] = source;
    for (int32_t head = *listed; head < tail; head++) {
        if (af_stop_at(piece, head))
            return AF_INTERRUPTED;
        int32_t site = queue[head], further = distance[site] + 1;
        for (int32_t link = start[site], end = start[site + 1]; link < end; link++) {
            if (distance[neighbors[link]] == AF_UNSEEN) {
                distance[neighbors[link]] = further;
                queue[tail++] = neighbors[link];
            }
        }
    }
    *listed = tail;
    return AF_OK;
}

af_status af_list_components(const af_piece *piece, int32_t *component_count)
{
    af_fill_slots(piece, AF_UNSEEN);
    af_status status = AF_OK;
    *component_count = 0;
    for (int32_t k = 0, listed = 0; listed < piece->count && status == AF_OK; k++) {
        if (piece->slot[piece->sites[k]] == AF_UNSEEN) {
            status = sweep(piece, piece->sites[k], &listed);
            ++*component_count;
        }
    }
    return status;
}

/* The site furthest from the first two sources; of equals, the one with fewest neighbours. */
static int32_t furthest_from_both(const af_piece *piece, const af_heights *heights)
{
    int32_t best = piece->sites[0];
    int furthest = -1;
    for (int32_t k = 0; k < piece->count; k++) {
        int32_t site = piece->sites[k];
        af_lanes own = heights[site].own;
        int distance = own[0] < own[1] ? own[0] : own[1];
        if (distance > furthest ||
            (distance == furthest &&
             af_order_degree(piece->graph, site) < af_order_degree(piece->graph, best))) {
            furthest = distance;
            best = site;
        }
    }
    return best;
}

/* Each sweep starts where the last one ended, so heights 0 and 1 are distances from opposite ends.
 * Height 2 starts far from both, and 3 opposite it. The rest are their differences. */
af_status af_measure_distances(const af_piece *piece, af_heights *heights)
{
    const int32_t *last = &piece->scratch[piece->count - 1];
    int shift = 0;
    while (piece->slot[*last] >> shift > GREATEST_DISTANCE / 2 - 1)
        shift++;
    af_fill_slots(piece, AF_UNSEEN);
    for (int lane = 0; lane < 4; lane++) {
        int32_t listed = 0, source = lane == 2 ? furthest_from_both(piece, heights) : *last;
        af_status status = sweep(piece, source, &listed);
        if (status != AF_OK)
            return status;
        for (int32_t k = 0; k < piece->count; k++) {
            int32_t site = piece->sites[k];
            heights[site].own[lane] = (int16_t)(piece->slot[site] >> shift);
            piece->slot[site] = AF_UNSEEN;
        }
    }
    for (int32_t k = 0; k < piece->count; k++) {
        af_lanes *own = &heights[piece->sites[k]].own;
        int along = (*own)[0] - (*own)[1], across = (*own)[2] - (*own)[3];
        (*own)[4] = (int16_t)along;
        (*own)[5] = (int16_t)across;
        (*own)[6] = (int16_t)(along + across);
        (*own)[7] = (int16_t)(along - across);
    }
    return AF_OK;
}
