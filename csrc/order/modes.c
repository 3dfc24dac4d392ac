#include "order/modes.h"

#include <math.h>

#include "runtime/random.h"

/* A mode that smoothing has flattened this much is left alone, as it is in a clique. */
static const float LEAST_SQUARE = 1e-20f;
/* Rounds of subspace iteration on the coarsest graph, and the sweeps of smoothing in each. Fewer
 * sweeps serve on the way back, where only the steps between clusters are rough. */
enum { ROUNDS = 7, SWEEPS_IN_A_ROUND = 8, SWEEPS_ON_THE_WAY_BACK = 4 };

/* Each height is a sum of up to two modes, which are scaled to lie within this of zero. */
enum { MODE_RANGE = INT16_MAX / 2 - 1 };

typedef float wide_lanes __attribute__((vector_size(4 * AF_HEIGHTS)));
typedef int32_t whole_lanes __attribute__((vector_size(4 * AF_HEIGHTS)));

/* Gauss-Seidel: x_v <- (x_v + the sum of w_vu x_u) / (1 + the sum of w_vu). */
static af_status smooth(const af_piece *piece, af_coarse_graph *graph, int sweeps)
{
    for (int sweep = 0; sweep < sweeps; sweep++)
        for (int32_t v = 0; v < graph->n; v++) {
            if (af_stop_at(piece, v))
                return AF_INTERRUPTED;
            af_modes sum = graph->modes[v];
            int64_t weight = 1;
            for (int32_t k = graph->start[v]; k < graph->start[v + 1]; k++) {
                sum += graph->modes[graph->links[k].node] * (float)graph->links[k].weight;
                weight += graph->links[k].weight;
            }
            graph->modes[v] = sum * (1 / (float)weight);
        }
    return AF_OK;
}

af_status af_smooth_modes(const af_piece *piece, af_coarse_graph *graph)
{
    return smooth(piece, graph, SWEEPS_ON_THE_WAY_BACK);
}

/* Make the modes orthogonal to the constant and to each other, with a mean square of one. */
static void orthonormalize(af_coarse_graph *graph)
{
    af_modes *modes = graph->modes, sum = {0};
    float mass = 0;
    for (int32_t v = 0; v < graph->n; v++) {
        sum += modes[v] * (float)graph->mass[v];
        mass += (float)graph->mass[v];
    }
    for (int32_t v = 0; v < graph->n; v++)
        modes[v] -= sum / mass;
    for (int m = 0; m < AF_MODES; m++) {
        af_modes products = {0}, removed = {0};
        for (int32_t v = 0; v < graph->n; v++)
            products += modes[v] * (modes[v][m] * (float)graph->mass[v]);
        if (products[m] < LEAST_SQUARE * mass)
            continue;
        for (int later = m + 1; later < AF_MODES; later++)
            removed[later] = products[later] / products[m];
        removed[m] = 1 - sqrtf(mass) / sqrtf(products[m]);
        for (int32_t v = 0; v < graph->n; v++)
            modes[v] -= removed * modes[v][m];
    }
}

af_status af_find_modes(const af_piece *piece, af_coarse_graph *graph)
{
    af_stream stream = af_stream_at(0, 0);
    for (int32_t v = 0; v < graph->n; v++)
        for (int m = 0; m < AF_MODES; m++)
            graph->modes[v][m] = (float)af_random_below(&stream, 1024);
    af_status status = AF_OK;
    for (int round = 0; round < ROUNDS && status == AF_OK; round++) {
        status = smooth(piece, graph, SWEEPS_IN_A_ROUND);
        orthonormalize(graph);
    }
    return status;
}

/* One sweep of x_i <- the mean of x over the neighbours; a placed one counts as i itself. */
static af_status smooth_sites(const af_piece *piece, af_modes *modes, float *greatest_magnitude)
{
    const int32_t *start = piece->graph->start, *neighbors = piece->graph->neighbors;
    const uint8_t *side = piece->side;
    float greatest = 1;
    for (int32_t k = 0, count = piece->count; k < count; k++) {
        if (af_stop_at(piece, k))
            return AF_INTERRUPTED;
        int64_t site = piece->sites[k], first = start[site], end = start[site + 1];
        af_modes sum = {0};
        for (int64_t link = first; link < end; link++) {
            int64_t other = neighbors[link];
            sum += modes[side[other] == AF_PLACED ? site : other];
        }
        af_modes mean = modes[site] = end > first ? sum * (1 / (float)(end - first)) : modes[site];
        for (int m = 0; m < AF_MODES; m++)
            greatest = fabsf(mean[m]) > greatest ? fabsf(mean[m]) : greatest;
    }
    *greatest_magnitude = greatest;
    return AF_OK;
}

af_status af_heights_from_modes(const af_piece *piece, af_modes *modes, af_heights *heights)
{
    /* One sweep serves a mesh. Only an uneven graph needs new modes for its smaller pieces. */
    float range = 1;
    for (int sweeps = piece->count > piece->graph->n / 4 ? 1 : 2; sweeps > 0; sweeps--)
        if (smooth_sites(piece, modes, &range) != AF_OK)
            return AF_INTERRUPTED;
    float scale = MODE_RANGE / range;
    for (const int32_t *site = piece->sites, *end = site + piece->count; site < end; site++) {
        af_modes x = modes[*site] * scale;
        wide_lanes mixtures = {x[0], x[1], x[0] + x[1], x[0] - x[1],
                               x[2], x[3], x[0] + x[2], x[0] - x[2]};
        heights[*site].own =
            __builtin_convertvector(__builtin_convertvector(mixtures, whole_lanes), af_lanes);
    }
    return AF_OK;
}
