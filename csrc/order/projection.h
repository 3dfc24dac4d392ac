/* Heights from coordinates: the projections of the sites on eight directions. */
#ifndef AF_ORDER_PROJECTION_H
#define AF_ORDER_PROJECTION_H

#include "order/heights.h"

enum { AF_GRID_BITS = 14 };

typedef struct {
    const double *coordinates; /* NULL where there are none */
    int dimensions;
    const int32_t *row_of; /* a site's row of coordinates; NULL for its own number */
} af_positions;

/* A grid of 2^AF_GRID_BITS cells a side. Its scale is 0 if the sites have no finite extent. */
typedef struct {
    double origin[3], scale;
} af_grid;

af_grid af_grid_over(const af_positions *positions, const int32_t *sites, int32_t count);

static inline int af_grid_cell(const af_positions *positions, const af_grid *grid, int32_t site,
                               int axis)
{
    int64_t row = positions->row_of ? positions->row_of[site] : site;
    double coordinate = positions->coordinates[row * positions->dimensions + axis];
    double cell = (coordinate - grid->origin[axis]) * grid->scale;
    return cell >= 0 && cell < 1 << AF_GRID_BITS ? (int)cell : 0;
}

/* Set the `own` heights of a piece. */
void af_project(const af_piece *piece, const af_positions *positions, af_heights *heights);

/* The same, and their reach too, on all threads. It is not to be called from a task. */
af_status af_project_whole(const af_piece *whole, const af_positions *positions,
                           af_heights *heights);

#endif
