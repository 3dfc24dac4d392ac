/* Nearest neighbours. Most are settled a leaf at a time, in packet.h. For ties and large k, a
 * search gathers the points within a guessed distance and then ranks them; unlike a heap, neither
 * step has a branch to mispredict. */
#include <math.h>

#include "graph/kdtree.h"
#include "graph/packet.h"
#include "runtime/memory.h"
#include "runtime/ranges.h"

enum { LEAVES_PER_TASK = 128, MOST_RANKED = 40, LANES = 8 };
enum { KEY, SQUARED }; /* the coordinates of a candidate */

typedef struct {
    af_run *run;
    const af_kdforest *forest;
    af_nearest_query *query;
} nearest_job;

typedef struct {
    const af_kdtree *tree;
    int32_t wanted; /* the point itself is among them */
    double resolution;
    double x[3];
    af_point *candidates;
    int32_t count, most;
    /* No point beyond `reach` can be wanted, nor one from `tie` on whose id is over `last_id`. */
    double reach, tie;
    int32_t last_id;
    double typical, spare; /* the reach of recent searches, and what a guess multiplies it by */
} search;

static void rank_few(af_point *candidates, int32_t count)
{
    double keys[MOST_RANKED + LANES], squares[MOST_RANKED];
    int64_t ids[MOST_RANKED + LANES], ranks[MOST_RANKED + LANES];
    for (int i = 0; i < count; i++) {
        keys[i] = candidates[i].x[KEY];
        squares[i] = candidates[i].x[SQUARED];
        ids[i] = candidates[i].id;
    }
    for (int i = 0; i < LANES; i++)
        keys[count + i] = 0, ids[count + i] = 0;
    for (int first = 0; first < count; first += LANES) {
        typedef double reals __attribute__((vector_size(32)));
        typedef int64_t integers __attribute__((vector_size(32)));
        reals key[2];
        integers id[2], rank[2] = {{0}, {0}};
        memcpy(key, keys + first, sizeof key);
        memcpy(id, ids + first, sizeof id);
        for (int j = 0; j < count; j++)
            for (int half = 0; half < 2; half++)
                rank[half] -= (integers)(keys[j] < key[half]) |
                              ((integers)(keys[j] == key[half]) & (integers)(ids[j] < id[half]));
        memcpy(ranks + first, rank, sizeof rank);
    }
    for (int i = 0; i < count; i++) {
        candidates[ranks[i]].x[KEY] = keys[i];
        candidates[ranks[i]].x[SQUARED] = squares[i];
        candidates[ranks[i]].id = (int32_t)ids[i];
    }
}

/* Drop all but the best candidates, and narrow the search to the worst of those. */
static void keep_best(search *s)
{
    double rounder = s->resolution * 0x1p52;
    for (int32_t i = 0; i < s->count; i++) {
        double squared = s->candidates[i].x[SQUARED];
        s->candidates[i].x[KEY] = rounder > 0 ? (sqrt(squared) + rounder) - rounder : squared;
    }
    if (s->count <= MOST_RANKED)
        rank_few(s->candidates, s->count);
    else
        af_select(s->candidates, s->count, s->wanted - 1, KEY);
    s->count = s->wanted;
    const af_point *worst = &s->candidates[s->wanted - 1];
    s->last_id = worst->id;
    s->reach = s->tie = worst->x[SQUARED];
    if (rounder > 0) {
        double far = worst->x[KEY] + s->resolution;
        double near = af_larger(worst->x[KEY] - 0.49 * s->resolution, 0);
        s->reach = far * far;
        s->tie = af_smaller(s->tie, near * near);
    }
}

static void gather(search *s, const af_kd_node *leaf)
{
    const double x[3] = {s->x[0], s->x[1], s->x[2]}, reach = s->reach;
    const af_point *point = s->tree->points + leaf->first, *end = s->tree->points + leaf->end;
    af_point *next = s->candidates + s->count;
    for (; point < end; point++) {
        double squared = af_squared_distance(x, point->x);
        next->x[SQUARED] = squared;
        next->id = point->id;
        next += squared <= reach;
    }
    s->count = (int32_t)(next - s->candidates);
    if (s->count > s->most || (reach == INFINITY && s->count >= s->wanted))
        keep_best(s);
}

static bool may_hold(const search *s, const af_kd_node *node, double gap)
{
    return gap <= s->reach && (gap < s->tie || node->least_id < s->last_id);
}

static void descend(search *s, int32_t index)
{
    const af_kd_node *nodes = s->tree->nodes;
    if (index >= s->tree->first_leaf) {
        gather(s, &nodes[index]);
        return;
    }
    const af_kd_node *children = &nodes[2 * index];
    double gaps[2] = {af_squared_gap(&children[0], s->x), af_squared_gap(&children[1], s->x)};
    int near = (gaps[1] < gaps[0]) |
               ((gaps[1] == gaps[0]) & (children[1].least_id < children[0].least_id));
    if (may_hold(s, &children[near], gaps[near]))
        descend(s, 2 * index + near);
    if (may_hold(s, &children[!near], gaps[!near]))
        descend(s, 2 * index + !near);
}

/* Points of other nodes lie outside this one's box, or on its border. */
static bool encloses_search(const search *s, const af_kd_node *node)
{
    double margin = INFINITY;
    for (int axis = 0; axis < s->tree->dimensions; axis++)
        margin = af_smaller(
            margin, af_smaller(s->x[axis] - node->low[axis], node->high[axis] - s->x[axis]));
    return margin * margin > s->reach;
}

/* Search outward from the point's own leaf. False if the guessed reach proves too short. */
static bool search_within(search *s, int32_t leaf, double guess)
{
    const af_kd_node *nodes = s->tree->nodes;
    s->count = 0;
    s->reach = guess;
    s->tie = INFINITY;
    gather(s, &nodes[leaf]);
    for (int32_t index = leaf; index > 1 && !encloses_search(s, &nodes[index]); index /= 2)
        if (may_hold(s, &nodes[index ^ 1], af_squared_gap(&nodes[index ^ 1], s->x)))
            descend(s, index ^ 1);
    if (s->count < s->wanted)
        return false;
    keep_best(s);
    return s->reach <= guess;
}

/* Leave out the point itself or, where more than k others coincide with it, the last of them. */
static void write_row(const search *s, int32_t id, int32_t *row)
{
    int32_t k = s->wanted - 1, last = s->candidates[k].id;
    for (int32_t i = 0; i < k; i++)
        row[i] = s->candidates[i].id == id ? last : s->candidates[i].id;
    af_sort_row(row, k);
}

static void search_point(search *s, int32_t leaf, const af_point *point, double guess, int32_t *row)
{
    if (point->x[0] != s->x[0] || point->x[1] != s->x[1] || point->x[2] != s->x[2]) {
        memcpy(s->x, point->x, sizeof s->x);
        if (!search_within(s, leaf, guess))
            search_within(s, leaf, INFINITY);
        s->typical = af_smaller(0.7 * s->typical + 0.3 * s->reach, 2 * s->reach);
    }
    write_row(s, point->id, row);
}

static void search_leaf(af_nearest_query *query, search *s, packet *p, int32_t leaf)
{
    const af_kd_node *node = &s->tree->nodes[leaf];
    const af_point *points = s->tree->points + node->first;
    int count = node->end - node->first;
    int32_t found = s->wanted - 1;
    for (int lane = 0; lane < count; lane++)
        __builtin_prefetch(query->indices + (int64_t)points[lane].id * query->k, 1);
    lane_keys rows[PACKET_MOST_WANTED];
    bool is_ranked = p->wanted <= PACKET_MOST_WANTED && packet_search(p, leaf), is_crowded = false;
    if (is_ranked)
        packet_rows(p, rows);
    for (int lane = 0; lane < count; lane++) {
        int32_t *row = query->indices + (int64_t)points[lane].id * query->k;
        if (is_ranked && packet_is_certain(p, lane, s->resolution)) {
            for (int32_t rank = 0; rank < found; rank++)
                row[rank] = rows[rank].of[lane];
            is_crowded |= floor_of(p->best[found].of[lane]) == 0;
        } else {
            double guess = is_ranked ? packet_bound(p, lane) : s->spare * s->typical;
            search_point(s, leaf, &points[lane], guess, row);
            is_crowded |= s->tie == 0;
        }
    }
    if (is_crowded)
        atomic_store_explicit(&query->is_crowded, true, memory_order_relaxed);
}

/* Search from a tree's leaves first .. end - 1, counted from zero. */
static af_status search_tree(const nearest_job *job, const af_kdtree *tree, int32_t first,
                             int32_t end, af_point *candidates, int worker)
{
    int32_t k = job->query->k < tree->n ? job->query->k : tree->n - 1, points = 0;
    int64_t most = 2 * (int64_t)k + AF_LEAF_POINTS;
    search s = {.tree = tree, .wanted = k + 1, .resolution = job->query->resolution, .x = {NAN}};
    s.most = (int32_t)(most < tree->n ? most : tree->n);
    s.candidates = candidates;
    /* Two standard deviations of a Poisson count to spare: k + 2 sqrt(k) points. In d dimensions a
     * squared reach grows as the count to the power 2 / d. */
    s.spare = pow(1 + 2 / sqrt(job->query->k), 2.0 / (s.resolution > 0 ? 2 : tree->dimensions));
    s.typical = INFINITY;
    packet p; /* too large to clear for each small tree */
    p.tree = tree;
    p.wanted = s.wanted;
    for (int32_t leaf = tree->first_leaf + first; leaf < tree->first_leaf + end; leaf++) {
        if (af_interrupted(job->run, worker))
            return AF_INTERRUPTED;
        if (k > 0)
            search_leaf(job->query, &s, &p, leaf);
        points += tree->nodes[leaf].end - tree->nodes[leaf].first;
    }
    af_advance(job->run, points);
    return AF_OK;
}

static const af_kdtree *tree_of_leaf(const af_kdforest *forest, int64_t leaf)
{
    int32_t first = 0, end = forest->tree_count;
    while (end - first > 1) {
        int32_t middle = af_middle(first, end);
        *(forest->trees[middle].leaves_before <= leaf ? &first : &end) = middle;
    }
    return &forest->trees[first];
}

/* Leaves are counted through the whole forest, so that tasks are alike whatever the groups. */
static af_status search_leaves(void *data, int64_t first, int64_t end, int worker)
{
    const nearest_job *job = data;
    af_point *candidates =
        af_alloc(job->run, 2 * ((int64_t)job->query->k + AF_LEAF_POINTS), sizeof *candidates);
    af_status status = candidates ? AF_OK : AF_NO_MEMORY;
    for (const af_kdtree *tree = tree_of_leaf(job->forest, first); !status && first < end; tree++) {
        int32_t from = (int32_t)first - tree->leaves_before,
                to = (int32_t)end - tree->leaves_before;
        to = to < tree->first_leaf ? to : tree->first_leaf;
        status = search_tree(job, tree, from, to, candidates, worker);
        first += to - from;
    }
    af_free(candidates);
    return status;
}

af_status AF_VARIANT(af_nearest)(af_run *run, const af_kdforest *forest, af_nearest_query *query)
{
    nearest_job job = {run, forest, query};
    return af_for_ranges(run, forest->leaf_count, LEAVES_PER_TASK, search_leaves, &job);
}
