#include "graph/kdtree.h"

#include <math.h>

#include "runtime/memory.h"
#include "runtime/ranges.h"

enum { POINTS_PER_TASK = 1 << 13, SAMPLED_FROM = 200 };

static bool precedes(const af_point *a, const af_point *b, int axis)
{
    return (a->x[axis] < b->x[axis]) | ((a->x[axis] == b->x[axis]) & (a->id < b->id));
}

static void swap(af_point *a, af_point *b)
{
    af_point held = *a;
    *a = *b;
    *b = held;
}

/* Return the place that the point at `pivot` ends in. Comparing a block of points before moving
 * any leaves no branch to mispredict, and no load that waits for the address of a store. */
static int32_t partition(af_point *points, int32_t count, int32_t pivot, int axis)
{
    af_point *last = &points[count - 1], *next = points;
    swap(&points[pivot], last);
    const af_point limit = *last;
    for (af_point *block = points, *end; block < last; block = end) {
        end = last - block < 64 ? last : block + 64;
        uint64_t lesser = 0;
        for (const af_point *point = end; point > block; point--)
            lesser = 2 * lesser + precedes(point - 1, &limit, axis);
        for (; lesser; lesser &= lesser - 1)
            swap(block + __builtin_ctzll(lesser), next++);
    }
    swap(next, last);
    return (int32_t)(next - points);
}

/* As in Floyd and Rivest's method, aim just beyond the rank, to leave it in the shorter side. */
static int32_t sampled_pivot(af_point *points, int32_t count, int32_t rank, int axis,
                             uint64_t *state)
{
    int32_t samples = (int32_t)sqrt(count) * 2;
    for (int32_t i = 0; i < samples; i++)
        swap(&points[i], &points[i + af_scattered(state, count - i)]);
    double share = (rank + 0.5) / count, spread = sqrt(samples * share * (1 - share));
    int32_t pivot = (int32_t)(share * samples + (share < 0.5 ? spread : -spread));
    af_select(points, samples, pivot, axis);
    return pivot;
}

static int32_t median_of_three(const af_point *points, int32_t count, int axis, uint64_t *state)
{
    int32_t a = 0, b = (int32_t)af_scattered(state, count), c = count - 1;
    bool ab = precedes(&points[a], &points[b], axis), bc = precedes(&points[b], &points[c], axis);
    int32_t outer = ab == precedes(&points[a], &points[c], axis) ? c : a;
    return ab == bc ? b : outer;
}

void af_select(af_point *points, int32_t count, int32_t rank, int axis)
{
    uint64_t state = (uint64_t)count;
    while (count > 1) {
        int32_t pivot = count >= SAMPLED_FROM ? sampled_pivot(points, count, rank, axis, &state)
                                              : median_of_three(points, count, axis, &state);
        int32_t place = partition(points, count, pivot, axis);
        if (place == rank)
            return;
        int32_t skipped = place < rank ? place + 1 : 0;
        count = place < rank ? count - skipped : place;
        points += skipped;
        rank -= skipped;
    }
}

typedef struct {
    af_kdtree tree;      /* without nodes, its points are only sorted, by plain halving */
    int32_t deepest_row; /* the least power of two that is not below the number of leaves */
    int level;
    bool descends;
} sort_job;

static int32_t leaves_for(int32_t n) { return (n - 1) / AF_LEAF_POINTS + 1; }

static sort_job job_for(af_kdtree tree)
{
    sort_job job = {.tree = tree, .deepest_row = 1};
    while (job.deepest_row < leaves_for(tree.n))
        job.deepest_row *= 2;
    return job;
}

/* Where a node's points divide between its children. From left to right, the leaves of the deepest
 * row come before those of the row above, and all get an equal share. */
static int32_t division(const sort_job *job, int32_t index, int32_t first, int32_t end)
{
    if (!job->tree.nodes)
        return af_middle(first, end);
    int32_t leaves = job->tree.first_leaf, leaf = 2 * index + 1;
    while (leaf < leaves)
        leaf *= 2;
    int64_t leaves_to_left = leaf - job->deepest_row + (leaf < job->deepest_row ? leaves : 0);
    return (int32_t)(leaves_to_left * job->tree.n / leaves);
}

static af_kd_node enclose(const af_point *points, int32_t first, int32_t end)
{
    af_kd_node node = {
        {INFINITY, INFINITY, INFINITY}, {-INFINITY, -INFINITY, -INFINITY}, first, end, INT32_MAX};
    for (const af_point *point = points + first; point < points + end; point++) {
        for (int axis = 0; axis < 3; axis++) {
            node.low[axis] = af_smaller(node.low[axis], point->x[axis]);
            node.high[axis] = af_larger(node.high[axis], point->x[axis]);
        }
        node.least_id = node.least_id < point->id ? node.least_id : point->id;
    }
    return node;
}

static void split(const sort_job *job, int32_t index, int32_t first, int32_t end)
{
    const af_kdtree *tree = &job->tree;
    bool is_leaf = tree->nodes ? index >= tree->first_leaf : index >= job->deepest_row;
    if (is_leaf && !tree->nodes)
        return;
    af_kd_node node = enclose(tree->points, first, end);
    if (tree->nodes)
        tree->nodes[index] = node;
    if (is_leaf)
        return;
    int widest = 0;
    for (int axis = 1; axis < 3; axis++)
        if (node.high[axis] - node.low[axis] > node.high[widest] - node.low[widest])
            widest = axis;
    int32_t middle = division(job, index, first, end);
    af_select(tree->points + first, end - first, middle - first, widest);
    if (job->descends) {
        split(job, 2 * index, first, middle);
        split(job, 2 * index + 1, middle, end);
    }
}

static af_status split_task(void *data, int64_t task, int worker)
{
    (void)worker;
    const sort_job *job = data;
    int32_t index = (1 << job->level) + (int32_t)task, first = 0, end = job->tree.n;
    for (int up = job->level; up > 0; up--)
        *(index >> (up - 1) & 1 ? &first : &end) = division(job, index >> up, first, end);
    split(job, index, first, end);
    return AF_OK;
}

static af_status split_all(af_run *run, sort_job job)
{
    af_status status = AF_OK;
    for (; !status && !job.descends; job.level++) {
        job.descends = job.tree.n >> job.level <= POINTS_PER_TASK;
        status = af_parallel_for(run, (int64_t)1 << job.level, split_task, &job);
    }
    return status;
}

af_status af_kd_sort(af_run *run, af_point *points, int32_t n)
{
    return split_all(run, job_for((af_kdtree){.n = n, .points = points}));
}

af_status af_kd_order(af_run *run, const double *coordinates, int32_t n, int dimensions,
                      int32_t *order)
{
    af_point *points = af_alloc(run, n, sizeof *points);
    if (!points)
        return AF_NO_MEMORY;
    for (int32_t i = 0; i < n; i++)
        points[i] = af_point_at(coordinates, dimensions, i);
    af_status status = af_kd_sort(run, points, n);
    for (int32_t i = 0; i < n; i++)
        order[i] = points[i].id;
    af_free(points);
    return status;
}

static af_status copy_points(void *data, int64_t first, int64_t end, int worker)
{
    (void)worker;
    const af_kdforest *forest = data;
    for (int64_t i = first; i < end; i++)
        forest->points[i] = af_point_at(forest->coordinates, forest->dimensions, (int32_t)i);
    return AF_OK;
}

/* Give each tree its share of the memory, and its points. */
static af_status plant_trees(af_run *run, af_kdforest *forest)
{
    af_kdtree *trees = forest->trees, *end = trees + forest->tree_count;
    trees->n = forest->groups ? 0 : forest->n;
    for (int32_t site = 0; forest->groups && site < forest->n; site++)
        trees[forest->groups[site]].n++;
    for (af_kdtree *tree = trees; tree < end; tree++) {
        tree->dimensions = forest->dimensions;
        tree->points = tree == trees ? forest->points : tree[-1].points + tree[-1].n;
        tree->first_leaf = leaves_for(tree->n);
        tree->leaves_before = forest->leaf_count;
        forest->leaf_count += tree->first_leaf;
    }
    forest->nodes = af_alloc(run, 2 * (int64_t)forest->leaf_count, sizeof *forest->nodes);
    if (!forest->nodes)
        return AF_NO_MEMORY;
    for (af_kdtree *tree = trees; tree < end; tree++)
        tree->nodes = forest->nodes + 2 * (int64_t)tree->leaves_before;
    if (!forest->groups)
        return af_for_ranges(run, forest->n, 16 * POINTS_PER_TASK, copy_points, forest);

    for (af_kdtree *tree = trees; tree < end; tree++)
        tree->n = 0;
    for (int32_t site = 0; site < forest->n; site++) {
        if (site % (16 * POINTS_PER_TASK) == 0 && af_interrupted(run, 0))
            return AF_INTERRUPTED;
        af_kdtree *tree = &trees[forest->groups[site]];
        tree->points[tree->n++] = af_point_at(forest->coordinates, forest->dimensions, site);
    }
    return AF_OK;
}

static af_status split_small_trees(void *data, int64_t first, int64_t end, int worker)
{
    (void)worker;
    const af_kdforest *forest = data;
    for (int64_t i = first; i < end; i++) {
        sort_job job = job_for(forest->trees[i]);
        job.descends = true;
        if (job.tree.n <= POINTS_PER_TASK)
            split(&job, 1, 0, job.tree.n);
    }
    return AF_OK;
}

af_status af_kdforest_build(af_run *run, af_kdforest *forest)
{
    int32_t count = forest->tree_count;
    forest->trees = af_alloc_zeroed(run, count, sizeof *forest->trees);
    forest->points = af_alloc(run, forest->n, sizeof *forest->points);
    af_status status = forest->trees && forest->points ? plant_trees(run, forest) : AF_NO_MEMORY;
    if (!status)
        status = af_for_ranges(run, count, 1 + (int64_t)count * POINTS_PER_TASK / forest->n,
                               split_small_trees, forest);
    for (int32_t i = 0; !status && i < count; i++)
        if (forest->trees[i].n > POINTS_PER_TASK)
            status = split_all(run, job_for(forest->trees[i]));
    return status;
}

void af_kdforest_free(af_kdforest *forest)
{
    af_free(forest->trees);
    af_free(forest->points);
    af_free(forest->nodes);
}

af_status af_kdforest_nearest(af_run *run, const af_kdforest *forest, af_nearest_query *query)
{
    return AF_DISPATCH(run, af_nearest)(run, forest, query);
}
