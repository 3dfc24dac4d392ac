/* Heights from the graph alone: the lowest modes of its Laplacian.
 *
 * They are found on the coarsest graph of a multilevel cut, and smoothed at each size on the way
 * back. Unlike distances, they are not misled by a few long links. */
#ifndef AF_ORDER_MODES_H
#define AF_ORDER_MODES_H

#include "order/bisect.h"
#include "order/heights.h"

/* Set the graph's modes, which need not be accurate. */
af_status af_find_modes(const af_piece *piece, af_coarse_graph *graph);

/* Smooth modes that were copied from a coarser graph. */
af_status af_smooth_modes(const af_piece *piece, af_coarse_graph *graph);

/* Smooth the modes that a piece's sites have from their clusters, and set their `own` heights. */
af_status af_heights_from_modes(const af_piece *piece, af_modes *modes, af_heights *heights);

#endif
