/* A quick search for the nearest neighbours of all the points of one leaf, each in a vector lane.
 *
 * A lane ranks its candidates by keys: the leading bits of the squared distance, and below them the
 * candidate's place in a list. Cutting bits off never reverses an order, so the best `wanted` are
 * exact wherever the next key is larger in its leading bits. Other lanes are left to the caller. */
#ifndef AF_PACKET_H
#define AF_PACKET_H

#include <math.h>

#include "graph/kdtree.h"

enum { PACKET = AF_LEAF_POINTS, PACKET_MOST_WANTED = 41, PACKET_PLACES = 1 << 10 };

typedef struct {
    _Alignas(32) int32_t of[PACKET];
} lane_keys;

typedef struct {
    const af_kdtree *tree;
    const af_kd_node *leaf;
    int32_t wanted;
    _Alignas(32) double x[3][PACKET];
    lane_keys best[PACKET_MOST_WANTED + 1]; /* rising; one more than is wanted */
    double reach;                           /* no lane has a use for a point this far off */
    int32_t count;
    int32_t places[PACKET_PLACES]; /* of the candidates among the tree's points */
} packet;

static inline int32_t key_of(double squared)
{
    uint64_t bits;
    memcpy(&bits, &squared, sizeof bits);
    return (int32_t)(bits >> 32) & -PACKET_PLACES;
}

/* The least squared distance that has this key's leading bits. */
static inline double floor_of(int32_t key)
{
    uint64_t bits = (uint64_t)(key & -PACKET_PLACES) << 32;
    double squared;
    memcpy(&squared, &bits, sizeof squared);
    return squared;
}

static inline void clear_keys(lane_keys *keys, int count)
{
    for (int rank = 0; rank < count; rank++)
        for (int lane = 0; lane < PACKET; lane++)
            keys[rank].of[lane] = key_of(INFINITY);
}

/* Put a key in each lane's rising list, from which the largest drops out. */
static inline void insert_keys(lane_keys *restrict keys, int count, const int32_t *restrict added)
{
    int32_t carried[PACKET];
#pragma GCC unroll 4
    for (int lane = 0; lane < PACKET; lane++)
        carried[lane] = added[lane];
    for (int rank = 0; rank < count; rank++)
#pragma GCC unroll 4
        for (int lane = 0; lane < PACKET; lane++) {
            int32_t held = keys[rank].of[lane], key = carried[lane];
            keys[rank].of[lane] = held < key ? held : key;
            carried[lane] = held < key ? key : held;
        }
}

static inline void rank_candidates(packet *p, int32_t first, bool is_flat)
{
    for (int32_t place = first; place < p->count; place++) {
        const double *x = p->tree->points[p->places[place]].x;
        int32_t keys[PACKET];
#pragma GCC unroll 4
        for (int lane = 0; lane < PACKET; lane++) {
            double dx = p->x[0][lane] - x[0], dy = p->x[1][lane] - x[1], dz = p->x[2][lane] - x[2];
            keys[lane] =
                key_of(is_flat ? dx * dx + dy * dy : af_squared_length(dx, dy, dz)) | place;
        }
        insert_keys(p->best, p->wanted + 1, keys);
    }
}

/* False when the list is full. */
static bool take_leaf(packet *p, const af_kd_node *leaf)
{
    int32_t first = p->count, count = first;
    if (first + AF_LEAF_POINTS > PACKET_PLACES)
        return false;
    for (int32_t i = leaf->first; i < leaf->end; i++) {
        p->places[count] = i;
        count += af_squared_gap(p->leaf, p->tree->points[i].x) < p->reach;
    }
    p->count = count;
    if (p->tree->dimensions < 3)
        rank_candidates(p, first, true);
    else
        rank_candidates(p, first, false);
    int32_t worst = 0;
    for (int lane = 0; lane < PACKET; lane++)
        worst = worst > p->best[p->wanted].of[lane] ? worst : p->best[p->wanted].of[lane];
    p->reach = floor_of(worst);
    return true;
}

static inline double squared_gap_between(const af_kd_node *a, const af_kd_node *b)
{
    double gap[3];
    for (int axis = 0; axis < 3; axis++)
        gap[axis] = af_larger(a->low[axis], b->low[axis]) -
                    af_smaller(af_larger(a->low[axis], b->low[axis]),
                               af_smaller(a->high[axis], b->high[axis]));
    return af_squared_length(gap[0], gap[1], gap[2]);
}

static bool any_lane_reaches(const packet *p, const af_kd_node *node)
{
    int32_t reaches = 0;
#pragma GCC unroll 2
    for (int lane = 0; lane < PACKET; lane++) {
        const double x[3] = {p->x[0][lane], p->x[1][lane], p->x[2][lane]};
        reaches |=
            (key_of(af_squared_gap(node, x)) | (PACKET_PLACES - 1)) < p->best[p->wanted].of[lane];
    }
    return reaches;
}

static bool take_branch(packet *p, int32_t index, double gap)
{
    const af_kd_node *nodes = p->tree->nodes;
    if (gap >= p->reach || !any_lane_reaches(p, &nodes[index]))
        return true;
    if (index >= p->tree->first_leaf)
        return take_leaf(p, &nodes[index]);
    double gaps[2] = {squared_gap_between(p->leaf, &nodes[2 * index]),
                      squared_gap_between(p->leaf, &nodes[2 * index + 1])};
    int near = gaps[1] < gaps[0];
    return take_branch(p, 2 * index + near, gaps[near]) &&
           take_branch(p, 2 * index + !near, gaps[!near]);
}

/* Rank the candidates of a leaf's points; spare lanes repeat the last. False on too many. */
static bool packet_search(packet *p, int32_t leaf)
{
    const af_kd_node *nodes = p->tree->nodes;
    p->leaf = &nodes[leaf];
    p->count = 0;
    p->reach = INFINITY;
    clear_keys(p->best, p->wanted + 1);
    for (int lane = 0; lane < PACKET; lane++) {
        int32_t i = lane < p->leaf->end - p->leaf->first ? p->leaf->first + lane : p->leaf->end - 1;
        for (int axis = 0; axis < 3; axis++)
            p->x[axis][lane] = p->tree->points[i].x[axis];
    }
    bool fits = take_leaf(p, p->leaf);
    for (int32_t index = leaf; fits && index > 1; index /= 2)
        fits = take_branch(p, index ^ 1, squared_gap_between(p->leaf, &nodes[index ^ 1]));
    return fits;
}

/* A squared distance beyond those of a lane's wanted points. */
static inline double packet_bound(const packet *p, int lane)
{
    return floor_of(p->best[p->wanted - 1].of[lane] + PACKET_PLACES);
}

/* Whether a lane's wanted points are nearer than all others, even once distances are rounded. */
static inline bool packet_is_certain(const packet *p, int lane, double resolution)
{
    double near = packet_bound(p, lane), far = floor_of(p->best[p->wanted].of[lane]);
    return resolution > 0 ? sqrt(near) + 2 * resolution < sqrt(far) : near <= far;
}

/* The ids of each lane's wanted points in rising order, with its own moved to the end. */
static void packet_rows(const packet *p, lane_keys *rows)
{
    const af_point *points = p->tree->points;
    for (int rank = 0; rank < p->wanted; rank++) {
        int32_t ids[PACKET];
        for (int lane = 0; lane < PACKET; lane++) {
            int32_t i = p->places[p->best[rank].of[lane] & (PACKET_PLACES - 1)];
            ids[lane] = i == p->leaf->first + lane ? INT32_MAX : points[i].id;
            rows[rank].of[lane] = INT32_MAX;
        }
        insert_keys(rows, rank + 1, ids);
    }
}

#endif
