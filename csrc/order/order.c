/* Trees and chains that hang from the graph go first, hubs go last, and the core is dissected. */
#include "order/order.h"

#include <math.h>

#include "order/dissect.h"
#include "order/relabel.h"
#include "runtime/memory.h"

enum { LEFT_OUT = -1 };

/* A hub has more neighbours than a separator of the whole map would have sites. Returns their
 * number, having listed them backwards from `end`. */
static int32_t set_hubs_aside(const af_order_graph *graph, int32_t *label, int32_t *end)
{
    double most = fmax(10.0 * graph->start[graph->n] / graph->n, 2 * sqrt(graph->n));
    int32_t count = 0, most_neighbors = (int32_t)fmin(most, INT32_MAX);
    for (int32_t site = 0; site < graph->n; site++) {
        label[site] = AF_UNSEEN;
        if (af_order_degree(graph, site) > most_neighbors) {
            label[site] = LEFT_OUT;
            end[-++count] = site;
        }
    }
    return count;
}

/* Count the neighbours still in the graph, and name the last of them. */
static int32_t count_remaining(const af_order_graph *graph, const int32_t *label, int32_t site,
                               int32_t *last)
{
    int32_t count = 0;
    for (int32_t link = graph->start[site]; link < graph->start[site + 1]; link++) {
        if (graph->neighbors[link] != site && label[graph->neighbors[link]] != LEFT_OUT) {
            *last = graph->neighbors[link];
            count++;
        }
    }
    return count;
}

/* Eliminate sites with at most one neighbour, which causes no fill, until none is left. A label
 * holds the number of remaining neighbours, once a site has lost one. */
static int32_t peel(const af_order_graph *graph, int32_t hub_count, int32_t *label, int32_t *order)
{
    int32_t count = 0;
    for (int32_t first = 0; first < graph->n; first++) {
        if (af_order_degree(graph, first) - 2 > hub_count)
            continue;
        for (int32_t site = first, next, unused; label[site] != LEFT_OUT; site = next) {
            next = site;
            if (count_remaining(graph, label, site, &next) > 1)
                break;
            label[order[count++] = site] = LEFT_OUT;
            if (next == site)
                break;
            label[next] = label[next] == AF_UNSEEN ? count_remaining(graph, label, next, &unused)
                                                   : label[next] - 1;
            if (label[next] > 1)
                break;
        }
    }
    return count;
}

/* Dissect a copy of the `count` sites that are not left out. */
static af_status dissect_copy(af_run *run, const af_order_graph *graph, af_positions positions,
                              int32_t *label, int32_t count, int32_t *order)
{
    af_relabeling copy = {.n = count, .label = label};
    copy.sites = af_alloc(run, 2 * ((int64_t)count + 1) + graph->start[graph->n], sizeof(int32_t));
    if (!copy.sites)
        return AF_NO_MEMORY;
    copy.start = copy.sites + count + 1;
    copy.neighbors = copy.start + count + 1;
    for (int32_t site = 0, kept = 0; site < graph->n; site++) {
        if (label[site] != LEFT_OUT) {
            label[site] = AF_UNSEEN;
            copy.sites[kept++] = site;
        }
    }
    af_status status = af_relabel(run, graph, &positions, af_is_scattered(graph), &copy);
    if (status == AF_OK) {
        positions.row_of = copy.sites;
        status = af_dissect(run, &(af_order_graph){count, copy.start, copy.neighbors}, &positions,
                            order);
    }
    for (int32_t k = 0; k < count && status == AF_OK; k++)
        order[k] = copy.sites[order[k]];
    af_free(copy.sites);
    return status;
}

af_status af_fill_reducing_order(af_run *run, const af_order_graph *graph,
                                 const double *coordinates, int dimensions, int32_t *order)
{
    af_positions positions = {coordinates, dimensions, NULL};
    int32_t *label = af_alloc(run, graph->n, sizeof(int32_t));
    if (!label)
        return AF_NO_MEMORY;
    int32_t hub_count = set_hubs_aside(graph, label, order + graph->n);
    int32_t peeled = peel(graph, hub_count, label, order), core = graph->n - hub_count - peeled;

    af_status status = AF_OK;
    if (core == graph->n && !af_is_scattered(graph))
        status = af_dissect(run, graph, &positions, order);
    else if (core > 0)
        status = dissect_copy(run, graph, positions, label, core, order + peeled);
    af_free(label);
    return status;
}
