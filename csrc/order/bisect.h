/* Halving a coarse graph so that little weight of links is cut. */
#ifndef AF_ORDER_BISECT_H
#define AF_ORDER_BISECT_H

#include "order/piece.h"

enum { AF_MODES = 4 };

typedef float af_modes __attribute__((vector_size(4 * AF_MODES)));

/* Each node stands for `mass` sites, and each link for `weight` links. There are no self-links. */
typedef struct {
    int32_t n;
    int32_t *start, *mass, *side;
    af_modes *modes; /* see modes.h */
    struct af_coarse_link {
        int32_t node, weight;
    } * links;
} af_coarse_graph;

/* Set `side` to the best of `tries` halvings grown from different nodes. With no tries, improve
 * the sides that it holds. */
af_status af_bisect(const af_piece *piece, af_coarse_graph *graph, int tries);

#endif
