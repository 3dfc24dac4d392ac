#ifndef AF_ORDER_DISSECT_H
#define AF_ORDER_DISSECT_H

#include "order/projection.h"

/* Write a nested dissection order of the graph to `order`. */
af_status af_dissect(af_run *run, const af_order_graph *graph, const af_positions *positions,
                     int32_t *order);

#endif
