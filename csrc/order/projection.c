#include "order/projection.h"

#include <math.h>

enum { SITES_PER_TASK = 4096 };

/* Diagonals matter: on a rook lattice they halve the work of axis-parallel cuts. */
static const af_lanes IN_PLANE[2] = {{1, 1, 1, 0, 2, 1, 2, 1}, {1, -1, 0, 1, 1, 2, -1, -2}};
static const af_lanes IN_SPACE[3] = {
    {1, 1, 1, 1, 1, 0, 0, 1}, {1, 1, -1, -1, 0, 1, 0, 1}, {1, -1, 1, -1, 0, 0, 1, 0}};

af_grid af_grid_over(const af_positions *positions, const int32_t *sites, int32_t count)
{
    af_grid grid = {{INFINITY, INFINITY, INFINITY}, 0};
    double top[3] = {-INFINITY, -INFINITY, -INFINITY}, extent = 0;
    for (int32_t k = 0; k < count; k++) {
        int64_t row = positions->row_of ? positions->row_of[sites[k]] : sites[k];
        const double *point = positions->coordinates + row * positions->dimensions;
        for (int axis = 0; axis < 3 && axis < positions->dimensions; axis++) {
            grid.origin[axis] = point[axis] < grid.origin[axis] ? point[axis] : grid.origin[axis];
            top[axis] = point[axis] > top[axis] ? point[axis] : top[axis];
        }
    }
    for (int axis = 0; axis < positions->dimensions; axis++)
        extent = fmax(extent, top[axis] - grid.origin[axis]);
    /* A power of two keeps the diagonals of a lattice exactly level. */
    if (isnormal(extent))
        grid.scale = ldexp(1, AF_GRID_BITS - 1 - ilogb(extent));
    return grid;
}

static void project_part(const af_piece *part, const af_positions *positions, const af_grid *grid,
                         af_heights *heights)
{
    const af_lanes *directions = positions->dimensions == 3 ? IN_SPACE : IN_PLANE;
    for (int32_t k = 0; k < part->count; k++) {
        int32_t site = part->sites[k];
        af_lanes own = {0};
        for (int axis = 0; axis < positions->dimensions; axis++) {
            int centred = af_grid_cell(positions, grid, site, axis) - (1 << (AF_GRID_BITS - 1));
            own += directions[axis] * (int16_t)centred;
        }
        heights[site].own = own;
    }
}

void af_project(const af_piece *piece, const af_positions *positions, af_heights *heights)
{
    af_grid grid = af_grid_over(positions, piece->sites, piece->count);
    project_part(piece, positions, &grid, heights);
}

typedef struct {
    const af_piece *whole;
    const af_positions *positions;
    af_grid grid;
    af_heights *heights;
} projection;

static af_piece stretch(const projection *p, int64_t task, int worker)
{
    af_piece part = *p->whole;
    int32_t first = (int32_t)(task * SITES_PER_TASK), left = part.count - first;
    part.worker = worker;
    part.sites += first;
    part.count = left < SITES_PER_TASK ? left : SITES_PER_TASK;
    return part;
}

static af_status project_stretch(void *data, int64_t task, int worker)
{
    const projection *p = data;
    af_piece part = stretch(p, task, worker);
    project_part(&part, p->positions, &p->grid, p->heights);
    return AF_OK;
}

static af_status find_stretch_reach(void *data, int64_t task, int worker)
{
    const projection *p = data;
    af_piece part = stretch(p, task, worker);
    return af_find_reach(&part, p->heights);
}

af_status af_project_whole(const af_piece *whole, const af_positions *positions,
                           af_heights *heights)
{
    projection p = {whole, positions, af_grid_over(positions, whole->sites, whole->count), heights};
    int64_t tasks = ((int64_t)whole->count + SITES_PER_TASK - 1) / SITES_PER_TASK;
    af_status status = af_parallel_stretches(whole->run, tasks, project_stretch, &p);
    return status == AF_OK ? af_parallel_stretches(whole->run, tasks, find_stretch_reach, &p)
                           : status;
}
