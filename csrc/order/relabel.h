/* A copy of a graph in which neighbours have nearby numbers, and so lie close in memory. */
#ifndef AF_ORDER_RELABEL_H
#define AF_ORDER_RELABEL_H

#include "order/projection.h"

/* Whether the graph as given would waste the cache. */
bool af_is_scattered(const af_order_graph *graph);

typedef struct {
    int32_t n;
    int32_t *sites;             /* n: the sites to keep; rearranged into their new order */
    int32_t *label;             /* by site: -1 if left out, else AF_UNSEEN; gets the new numbers */
    int32_t *start, *neighbors; /* room for the copy */
} af_relabeling;

/* With `reorder` false the sites keep their order. Links to sites left out become self-links. */
af_status af_relabel(af_run *run, const af_order_graph *graph, const af_positions *positions,
                     bool reorder, af_relabeling *copy);

#endif
