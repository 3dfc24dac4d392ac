/* A fill-reducing order for sparse Cholesky and LU factorisation. */
#ifndef AF_ORDER_H
#define AF_ORDER_H

#include "order/graph.h"
#include "runtime/run.h"

/* Set order[k] to the site eliminated k-th. `coordinates` is NULL, or n rows of 1 to 3 numbers that
 * serve as a hint only. The result does not depend on the workers or the instruction set. */
af_status af_fill_reducing_order(af_run *run, const af_order_graph *graph,
                                 const double *coordinates, int dimensions, int32_t *order);

#endif
