#include "order/relabel.h"

#include <stdlib.h>
#include <string.h>

#include "runtime/memory.h"

/* A graph with fewer sites fits the cache in any order. */
enum { CACHED_SITES = 1 << 13 };
enum { SAMPLES = 256, SITES_PER_TASK = 4096, LOOK_AHEAD = 8 };

/* Most links of a sample of sites span over a sixteenth of all the numbers. */
bool af_is_scattered(const af_order_graph *graph)
{
    int32_t entries = graph->start[graph->n], far = 0, near = 0;
    if (graph->n < CACHED_SITES || entries == 0)
        return false;
    for (int64_t k = 0; k < SAMPLES; k++) {
        int32_t site = (int32_t)(k * graph->n / SAMPLES);
        for (int32_t link = graph->start[site]; link < graph->start[site + 1]; link++)
            ++*(abs(graph->neighbors[link] - site) > graph->n / 16 ? &far : &near);
    }
    return far > near;
}

/* The site's cell along a Z-shaped curve through a grid of 2^bits cells a side. */
static int32_t curve_cell(const af_positions *positions, const af_grid *grid, int32_t site,
                          const int32_t *spread_bits, int bits)
{
    int32_t cell = 0;
    for (int axis = 0; axis < positions->dimensions; axis++)
        cell |= spread_bits[af_grid_cell(positions, grid, site, axis) >> (AF_GRID_BITS - bits)]
                << axis;
    return cell;
}

static af_status sort_by_position(af_run *run, const af_positions *positions, af_relabeling *copy)
{
    enum { MOST_BITS = 9 };
    int dimensions = positions->dimensions, bits = 1;
    while (bits < MOST_BITS && 1 << (bits + 1) * dimensions <= copy->n / 2)
        bits++;
    int32_t spread_bits[1 << MOST_BITS] = {0}, cells = 1 << bits * dimensions;
    for (int k = 1; k < 1 << bits; k++)
        spread_bits[k] = spread_bits[k / 2] << dimensions | k % 2;
    int32_t *next = af_alloc_zeroed(run, cells + 1, sizeof(int32_t));
    if (!next)
        return AF_NO_MEMORY;

    af_grid grid = af_grid_over(positions, copy->sites, copy->n);
    int32_t *unsorted = memcpy(copy->start, copy->sites, (size_t)copy->n * sizeof(int32_t));
    for (int32_t k = 0; k < copy->n; k++) {
        int32_t cell = curve_cell(positions, &grid, unsorted[k], spread_bits, bits);
        copy->label[unsorted[k]] = cell;
        next[cell + 1]++;
    }
    for (int32_t cell = 0; cell < cells; cell++)
        next[cell + 1] += next[cell];
    for (int32_t k = 0; k < copy->n; k++) {
        int32_t *label = &copy->label[unsorted[k]];
        copy->sites[ *label = next[*label]++] = unsorted[k];
    }
    af_free(next);
    return AF_OK;
}

typedef struct {
    const af_order_graph *graph;
    af_relabeling *copy;
} copying;

static af_status copy_rows(void *data, int64_t task, int worker)
{
    (void)worker;
    const af_order_graph *graph = ((copying *)data)->graph;
    af_relabeling *copy = ((copying *)data)->copy;
    int32_t first = (int32_t)(task * SITES_PER_TASK);
    int32_t end = copy->n - first < SITES_PER_TASK ? copy->n : first + SITES_PER_TASK;
    for (int32_t v = first; v < end; v++) {
        if (end - v > 2 * LOOK_AHEAD) {
            __builtin_prefetch(&graph->start[copy->sites[v + 2 * LOOK_AHEAD]]);
            __builtin_prefetch(&graph->neighbors[graph->start[copy->sites[v + LOOK_AHEAD]]]);
        }
        const int32_t *row = graph->neighbors + graph->start[copy->sites[v]];
        for (int32_t k = copy->start[v], stop = copy->start[v + 1]; k < stop; k++) {
            int32_t other = copy->label[*row++];
            copy->neighbors[k] = other < 0 ? v : other;
        }
    }
    return AF_OK;
}

/* Number the sites breadth first, copying each row as it comes up. */
static af_status copy_breadth_first(af_run *run, const af_order_graph *graph, af_relabeling *copy)
{
    int32_t *queue = copy->sites, *label = copy->label, *neighbors = copy->neighbors;
    const af_order_graph given = *graph;
    int32_t *start = copy->start, n = copy->n, tail = 0, seed = 0;
    int64_t used = 0;
    for (int32_t v = 0; v < n; v++) {
        if (v % SITES_PER_TASK == 0 && af_interrupted(run, 0))
            return AF_INTERRUPTED;
        if (v == tail) {
            while (label[seed] != AF_UNSEEN)
                seed++;
            queue[label[seed] = tail++] = seed;
        }
        if (tail - v > 3 * LOOK_AHEAD) {
            const int32_t *later = &given.start[queue[v + 2 * LOOK_AHEAD]];
            __builtin_prefetch(&given.start[queue[v + 3 * LOOK_AHEAD]]);
            __builtin_prefetch(&given.neighbors[later[0]]);
            __builtin_prefetch(&given.neighbors[later[1]]);
        }
        start[v] = (int32_t)used;
        for (int64_t link = given.start[queue[v]], end = given.start[queue[v] + 1]; link < end;
             link++) {
            int64_t site = given.neighbors[link];
            int32_t other = label[site];
            if (other == AF_UNSEEN)
                queue[other = label[site] = tail++] = (int32_t)site;
            neighbors[used++] = other < 0 ? v : other;
        }
    }
    start[n] = (int32_t)used;
    return AF_OK;
}

af_status af_relabel(af_run *run, const af_order_graph *graph, const af_positions *positions,
                     bool reorder, af_relabeling *copy)
{
    if (!reorder) {
        for (int32_t v = 0; v < copy->n; v++)
            copy->label[copy->sites[v]] = v;
    } else if (!positions->coordinates) {
        return copy_breadth_first(run, graph, copy);
    } else if (sort_by_position(run, positions, copy) != AF_OK) {
        return AF_NO_MEMORY;
    }
    copy->start[0] = 0;
    for (int32_t v = 0; v < copy->n; v++)
        copy->start[v + 1] = copy->start[v] + af_order_degree(graph, copy->sites[v]);
    int64_t tasks = ((int64_t)copy->n + SITES_PER_TASK - 1) / SITES_PER_TASK;
    return af_parallel_stretches(run, tasks, copy_rows, &(copying){graph, copy});
}
