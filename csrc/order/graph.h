/* The pattern of a structurally symmetric sparse matrix. Rows may be unsorted. */
#ifndef AF_ORDER_GRAPH_H
#define AF_ORDER_GRAPH_H

#include <stdint.h>

typedef struct {
    int32_t n;
    const int32_t *start;     /* n + 1 */
    const int32_t *neighbors; /* start[n] */
} af_order_graph;

static inline int32_t af_order_degree(const af_order_graph *graph, int32_t site)
{
    return graph->start[site + 1] - graph->start[site];
}

static inline int64_t af_order_entries(const af_order_graph *graph, const int32_t *sites,
                                       int32_t count)
{
    int64_t entries = 0;
    for (int32_t k = 0; k < count; k++)
        entries += af_order_degree(graph, sites[k]);
    return entries;
}

#endif
