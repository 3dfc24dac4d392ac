#include "graph/kdtree.h"

#include <math.h>

#include "graph/ranges.h"
#include "runtime/memory.h"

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
    af_point *points;
    int32_t n;
    af_kd_node *nodes; /* may be NULL */
    int64_t first_leaf;
    int level;
    bool descends;
} sort_job;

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

static void split(const sort_job *job, int64_t index, int32_t first, int32_t end)
{
    if (index >= job->first_leaf && !job->nodes)
        return;
    af_kd_node node = enclose(job->points, first, end);
    if (job->nodes)
        job->nodes[index] = node;
    if (index >= job->first_leaf)
        return;
    int widest = 0;
    for (int axis = 1; axis < 3; axis++)
        if (node.high[axis] - node.low[axis] > node.high[widest] - node.low[widest])
            widest = axis;
    int32_t middle = af_middle(first, end);
    af_select(job->points + first, end - first, middle - first, widest);
    if (job->descends) {
        split(job, 2 * index, first, middle);
        split(job, 2 * index + 1, middle, end);
    }
}

static af_status split_task(void *data, int64_t task, int worker)
{
    (void)worker;
    const sort_job *job = data;
    int32_t first = 0, end = job->n;
    af_halve(&first, &end, job->level, task);
    split(job, ((int64_t)1 << job->level) + task, first, end);
    return AF_OK;
}

static af_status split_all(af_run *run, sort_job job)
{
    af_status status = AF_OK;
    for (; !status && !job.descends; job.level++) {
        job.descends = job.n >> job.level <= POINTS_PER_TASK;
        status = af_parallel_for(run, (int64_t)1 << job.level, split_task, &job);
    }
    return status;
}

static int32_t leaves_for(int32_t n)
{
    int32_t leaves = 1;
    while ((int64_t)leaves * AF_LEAF_POINTS < n)
        leaves *= 2;
    return leaves;
}

af_status af_kd_sort(af_run *run, af_point *points, int32_t n)
{
    sort_job job = {.points = points, .n = n, .first_leaf = leaves_for(n)};
    return split_all(run, job);
}

static af_status copy_points(void *data, int64_t first, int64_t end, int worker)
{
    (void)worker;
    const af_kdtree *tree = data;
    for (int64_t i = first; i < end; i++)
        tree->points[i] = af_point_at(tree->coordinates, tree->dimensions, (int32_t)i);
    return AF_OK;
}

af_status af_kdtree_build(af_run *run, const double *coordinates, int32_t n, int dimensions,
                          af_kdtree *tree)
{
    *tree = (af_kdtree){n, dimensions, leaves_for(n), coordinates, NULL, NULL};
    tree->points = af_alloc(run, n, sizeof *tree->points);
    tree->nodes = af_alloc(run, 2 * tree->first_leaf, sizeof *tree->nodes);
    if (!tree->points || !tree->nodes)
        return AF_NO_MEMORY;
    af_status status = af_for_ranges(run, n, 16 * POINTS_PER_TASK, copy_points, tree);
    sort_job job = {
        .points = tree->points, .n = n, .nodes = tree->nodes, .first_leaf = tree->first_leaf};
    return status ? status : split_all(run, job);
}

void af_kdtree_free(af_kdtree *tree)
{
    af_free(tree->points);
    af_free(tree->nodes);
}

af_status af_kdtree_nearest(af_run *run, const af_kdtree *tree, int32_t k, double resolution,
                            int32_t *indices)
{
    return AF_DISPATCH(run, af_nearest)(run, tree, k, resolution, indices);
}
