/* Neighbours within a distance, and the lengths of links. */
#include <math.h>

#include "graph/kdtree.h"
#include "runtime/ranges.h"

enum { SITES_PER_TASK = 1024, SITES_PER_POLL = 16, LINKS_PER_TASK = 1 << 16 };

typedef struct {
    af_run *run;
    const af_kdforest *forest;
    const double *radii;
    int radius_step;
    const af_rows *rows;
} radius_job;

typedef struct {
    const af_kdtree *tree;
    af_point centre;
    double reach;
    int32_t *row; /* NULL to count only */
    int32_t count;
} ball;

/* The largest number whose rounded square root is at most the radius. */
static double squared_reach(double radius)
{
    double reach = radius * radius;
    if (isinf(reach))
        return reach;
    while (sqrt(reach) > radius)
        reach = nextafter(reach, 0);
    while (sqrt(nextafter(reach, INFINITY)) <= radius)
        reach = nextafter(reach, INFINITY);
    return reach;
}

/* Whether the node's farthest corner is within reach, and so all its points are. */
static bool covers(const ball *b, const af_kd_node *node)
{
    double far[3];
    for (int axis = 0; axis < 3; axis++)
        far[axis] =
            af_larger(b->centre.x[axis] - node->low[axis], node->high[axis] - b->centre.x[axis]);
    return af_squared_length(far[0], far[1], far[2]) <= b->reach;
}

static void visit_leaf(ball *b, const af_kd_node *leaf)
{
    int32_t found[AF_LEAF_POINTS], count = 0;
    for (int32_t i = leaf->first; i < leaf->end; i++) {
        const af_point *point = &b->tree->points[i];
        found[count] = point->id;
        count += (af_squared_distance(b->centre.x, point->x) <= b->reach) &
                 (b->row == NULL || point->id != b->centre.id);
    }
    if (b->row)
        memcpy(b->row + b->count, found, (size_t)count * sizeof *found);
    b->count += count;
}

/* A count includes the centre itself; a list does not. */
static void visit(ball *b, int32_t index)
{
    const af_kd_node *node = &b->tree->nodes[index];
    if (index >= b->tree->first_leaf) {
        visit_leaf(b, node);
    } else if (!b->row && covers(b, node)) {
        b->count += node->end - node->first;
    } else {
        for (int32_t child = 2 * index; child <= 2 * index + 1; child++)
            if (af_squared_gap(&b->tree->nodes[child], b->centre.x) <= b->reach)
                visit(b, child);
    }
}

static af_status search_sites(void *data, int64_t first, int64_t end, int worker)
{
    const radius_job *job = data;
    const af_rows *rows = job->rows;
    const af_kdforest *forest = job->forest;
    ball b = {.reach = 0};
    for (int64_t i = first; i < end; i++) {
        if (i % SITES_PER_POLL == 0 && af_interrupted(job->run, worker))
            return AF_INTERRUPTED;
        b.tree = &forest->trees[forest->groups ? forest->groups[rows->sites[i]] : 0];
        b.centre = af_point_at(forest->coordinates, forest->dimensions, rows->sites[i]);
        if (i == first || job->radius_step)
            b.reach = squared_reach(job->radii[rows->sites[i] * job->radius_step]);
        b.row = rows->lengths ? NULL : rows->indices + rows->starts[i];
        b.count = 0;
        visit(&b, 1);
        if (rows->lengths)
            rows->lengths[i] = b.count - 1;
        else
            af_sort_row(b.row, b.count);
    }
    af_advance(job->run, end - first);
    return AF_OK;
}

af_status af_kdforest_within(af_run *run, const af_kdforest *forest, const double *radii,
                             int radius_step, const af_rows *rows)
{
    radius_job job = {run, forest, radii, radius_step, rows};
    return af_for_ranges(run, rows->count, SITES_PER_TASK, search_sites, &job);
}

typedef struct {
    const double *coordinates;
    int dimensions;
    bool on_sphere;
    int32_t first_row;
    const int32_t *indptr, *indices;
    double *lengths;
} length_job;

static af_status measure_rows(void *data, int64_t first, int64_t end, int worker)
{
    (void)worker;
    const length_job *job = data;
    for (int32_t row = (int32_t)first; row < end; row++) {
        af_point a = af_point_at(job->coordinates, job->dimensions, job->first_row + row);
        for (int32_t link = job->indptr[row]; link < job->indptr[row + 1]; link++) {
            af_point b = af_point_at(job->coordinates, job->dimensions, job->indices[link]);
            double length = sqrt(af_squared_distance(a.x, b.x));
            if (job->on_sphere) {
                /* On the unit sphere, tan(angle / 2) = |a - b| / |a + b|. Unlike the arcsine of
                 * the chord, this stays accurate at the antipodes. */
                double sum = af_squared_length(a.x[0] + b.x[0], a.x[1] + b.x[1], a.x[2] + b.x[2]);
                length = 2 * atan2(length, sqrt(sum));
            }
            job->lengths[link] = length;
        }
    }
    return AF_OK;
}

af_status af_link_lengths(af_run *run, const double *coordinates, int dimensions, bool on_sphere,
                          int32_t first_row, int32_t count, const int32_t *indptr,
                          const int32_t *indices, double *lengths)
{
    length_job job = {coordinates, dimensions, on_sphere, first_row, indptr, indices, lengths};
    int64_t rows_per_task = 1 + (int64_t)count * LINKS_PER_TASK / ((int64_t)indptr[count] + 1);
    return af_for_ranges(run, count, rows_per_task, measure_rows, &job);
}
