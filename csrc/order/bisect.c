/* Greedy growing, and refinement by single moves after Fiduccia and Mattheyses (1982). */
#include "order/bisect.h"

#include <math.h>
#include <string.h>

#include "runtime/memory.h"

enum { NONE = -1, LOCKED = -2 };
/* Passes stop sooner if one gains nothing. */
enum { MOST_PASSES = 4 };

typedef struct {
    int32_t gain;     /* the fall in cut weight if it changed sides */
    int32_t weight;   /* of all its links */
    int32_t position; /* in its side's heap, or NONE or LOCKED */
} node;

typedef struct {
    af_coarse_graph *graph;
    node *nodes;
    int32_t *heap[2], heap_size[2]; /* each side's boundary, by gain */
    int32_t *moves;
    int64_t mass[2], cut_weight;
} bisection;

static void settle(bisection *b, int side, int32_t position, int32_t v)
{
    int32_t *heap = b->heap[side], gain = b->nodes[v].gain;
    while (position > 0 && b->nodes[heap[(position - 1) / 2]].gain <= gain) {
        heap[position] = heap[(position - 1) / 2];
        b->nodes[heap[position]].position = position;
        position = (position - 1) / 2;
    }
    for (int64_t child; (child = 2 * (int64_t)position + 1) < b->heap_size[side];) {
        if (child + 1 < b->heap_size[side])
            child += b->nodes[heap[child + 1]].gain > b->nodes[heap[child]].gain;
        if (b->nodes[heap[child]].gain <= gain)
            break;
        heap[position] = heap[child];
        b->nodes[heap[position]].position = position;
        position = (int32_t)child;
    }
    heap[position] = v;
    b->nodes[v].position = position;
}

static void queue(bisection *b, int32_t v)
{
    int side = b->graph->side[v];
    int32_t position = b->nodes[v].position;
    if (position != LOCKED)
        settle(b, side, position == NONE ? b->heap_size[side]++ : position, v);
}

static int32_t take_best(bisection *b, int side)
{
    int32_t best = b->heap[side][0];
    if (--b->heap_size[side] > 0)
        settle(b, side, 0, b->heap[side][b->heap_size[side]]);
    return best;
}

static inline void move(bisection *b, int32_t v, bool queue_neighbors)
{
    af_coarse_graph *graph = b->graph;
    int to = graph->side[v] ^= 1;
    b->mass[to] += graph->mass[v];
    b->mass[!to] -= graph->mass[v];
    b->cut_weight -= b->nodes[v].gain;
    b->nodes[v].gain = -b->nodes[v].gain;
    b->nodes[v].position = LOCKED;
    for (int32_t k = graph->start[v]; k < graph->start[v + 1]; k++) {
        struct af_coarse_link link = graph->links[k];
        b->nodes[link.node].gain += (graph->side[link.node] == to ? -2 : 2) * link.weight;
        if (queue_neighbors)
            queue(b, link.node);
    }
}

static double cost(const bisection *b)
{
    return af_cut_cost((double)b->cut_weight, (double)b->mass[0], (double)b->mass[1]);
}

static double cost_after_best(const bisection *b, int side)
{
    if (b->heap_size[side] == 0)
        return INFINITY;
    int32_t v = b->heap[side][0], mass = b->graph->mass[v];
    return af_cut_cost((double)(b->cut_weight - b->nodes[v].gain), (double)(b->mass[side] - mass),
                       (double)(b->mass[!side] + mass));
}

static void measure(bisection *b)
{
    const af_coarse_graph *graph = b->graph;
    b->mass[0] = b->mass[1] = b->cut_weight = b->heap_size[0] = b->heap_size[1] = 0;
    for (int32_t v = 0; v < graph->n; v++) {
        int32_t weight = 0, across = 0, side = graph->side[v];
        for (int32_t k = graph->start[v]; k < graph->start[v + 1]; k++) {
            weight += graph->links[k].weight;
            across += graph->links[k].weight * (graph->side[graph->links[k].node] ^ side);
        }
        b->nodes[v] = (node){across - (weight - across), weight, NONE};
        b->mass[side] += graph->mass[v];
        b->cut_weight += side * across;
    }
}

/* Move each node at most once, even uphill, then return to the best state seen. */
static bool improve(bisection *b)
{
    b->heap_size[0] = b->heap_size[1] = 0;
    for (int32_t v = 0; v < b->graph->n; v++) {
        b->nodes[v].position = NONE;
        if (b->nodes[v].gain > -b->nodes[v].weight)
            queue(b, v);
    }
    int32_t patience = 8 + (int32_t)sqrt(b->graph->n), moved = 0, kept = 0;
    double least = cost(b);
    while (moved - kept < patience && b->heap_size[0] + b->heap_size[1] > 0) {
        int32_t v = take_best(b, cost_after_best(b, 1) < cost_after_best(b, 0));
        move(b, b->moves[moved++] = v, true);
        if (cost(b) < least) {
            least = cost(b);
            kept = moved;
        }
    }
    while (moved > kept)
        move(b, b->moves[--moved], false);
    return kept > 0;
}

static void refine(bisection *b)
{
    for (int pass = 0; pass < MOST_PASSES && improve(b); pass++)
        ;
}

static void grow(bisection *b, int32_t seed)
{
    af_coarse_graph *graph = b->graph;
    memset(graph->side, 0, (size_t)graph->n * sizeof(int32_t));
    measure(b);
    while (b->mass[1] < b->mass[0]) {
        while (graph->side[seed] == 1)
            seed = (seed + 1) % graph->n;
        move(b, b->heap_size[0] > 0 ? take_best(b, 0) : seed, true);
    }
}

static af_status keep_best_try(const af_piece *piece, bisection *b, int tries, int32_t *best_sides)
{
    af_coarse_graph *graph = b->graph;
    size_t bytes = (size_t)graph->n * sizeof(int32_t);
    double least = INFINITY;
    for (int k = 0; k < tries; k++) {
        if (af_interrupted(piece->run, piece->worker))
            return AF_INTERRUPTED;
        grow(b, (int32_t)((int64_t)k * graph->n / tries));
        refine(b);
        if (cost(b) < least) {
            least = cost(b);
            memcpy(best_sides, graph->side, bytes);
        }
    }
    memcpy(graph->side, best_sides, bytes);
    return AF_OK;
}

af_status af_bisect(const af_piece *piece, af_coarse_graph *graph, int tries)
{
    int64_t n = graph->n;
    bisection b = {.graph = graph, .nodes = af_alloc(piece->run, n, sizeof(node))};
    int32_t *lists = af_alloc(piece->run, 4 * n, sizeof(int32_t));
    af_status status = b.nodes && lists ? AF_OK : AF_NO_MEMORY;
    if (status == AF_OK) {
        b.heap[0] = lists;
        b.heap[1] = lists + n;
        b.moves = lists + 2 * n;
        if (tries > 0) {
            status = keep_best_try(piece, &b, tries, lists + 3 * n);
        } else {
            measure(&b);
            refine(&b);
        }
    }
    af_free(b.nodes);
    af_free(lists);
    return status;
}
