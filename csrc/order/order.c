#include "order/order.h"

#include "order/minimum_degree.h"
#include "runtime/memory.h"

af_status af_fill_reducing_order(af_run *run, const af_order_graph *graph,
                                 const double *coordinates, int dimensions, int32_t *order)
{
    (void)coordinates, (void)dimensions;
    int32_t *slot = af_alloc(run, graph->n, sizeof(int32_t));
    if (!slot)
        return AF_NO_MEMORY;
    for (int32_t site = 0; site < graph->n; site++)
        order[site] = site;
    af_status status = af_minimum_degree(run, 0, graph, order, graph->n, slot);
    af_free(slot);
    return status;
}
