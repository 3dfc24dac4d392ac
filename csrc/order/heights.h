/* Cuts along contours. Each site has eight heights, which vary smoothly over the graph, and knows
 * its reach: the greatest of each among itself and its neighbours. The sites below a level that
 * have a neighbour at or above it are a separator, which is therefore found without reading a
 * single link. */
#ifndef AF_ORDER_HEIGHTS_H
#define AF_ORDER_HEIGHTS_H

#include "order/piece.h"

enum { AF_HEIGHTS = 8 };

typedef int16_t af_lanes __attribute__((vector_size(2 * AF_HEIGHTS)));

typedef struct {
    af_lanes own, reach;
} af_heights;

typedef struct {
    int lane;
    int16_t level;
    af_cut cut;
} af_contour;

/* Set `reach` once `own` is set throughout the piece. Works on any part of a piece. */
af_status af_find_reach(const af_piece *part, af_heights *heights);

/* The cheapest of a few levels of each height. */
af_contour af_best_contour(const af_piece *piece, const af_heights *heights);

/* Set the sides and list the separator. */
void af_cut_along(const af_piece *piece, const af_heights *heights, af_contour contour);

#endif
