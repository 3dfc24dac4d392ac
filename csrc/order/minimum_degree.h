#ifndef AF_ORDER_MINIMUM_DEGREE_H
#define AF_ORDER_MINIMUM_DEGREE_H

#include "order/graph.h"
#include "runtime/run.h"

/* Rearrange `sites` into an approximate minimum degree order of the subgraph that they induce.
 * `slot` is overwritten at these sites, and must be negative at their other neighbours. */
af_status af_minimum_degree(af_run *run, int worker, const af_order_graph *graph, int32_t *sites,
                            int32_t count, int32_t *slot);

#endif
