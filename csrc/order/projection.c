#include "order/projection.h"

#include <math.h>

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

void af_project(const af_piece *part, const af_positions *positions, const af_grid *grid,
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
