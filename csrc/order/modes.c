#include "order/modes.h"

#include <math.h>

#include "runtime/random.h"

/* A mode that smoothing has flattened this much is left alone, as it is in a clique. */
static const float LEAST_SQUARE = 1e-20f;
enum { ROUNDS = 7, COARSE_SWEEPS = 8, FINE_SWEEPS = 2 };

/* Each height is a sum of up to two modes, which are scaled to lie within this of zero. */
enum { MODE_RANGE = INT16_MAX / 2 - 1 };
static const af_lanes MIXTURES[AF_MODES] = {{1, 0, 1, 1, 0, 0, 1, 1},
                                            {0, 1, 1, -1, 0, 0, 0, 0},
                                            {0, 0, 0, 0, 1, 0, 1, -1},
                                            {0, 0, 0, 0, 0, 1, 0, 0}};

af_status af_smooth_modes(const af_piece *piece, af_coarse_graph *graph)
{
    for (int sweep = 0; sweep < COARSE_SWEEPS; sweep++)
        for (int32_t v = 0; v < graph->n; v++) {
            if (af_stop_at(piece, v))
                return AF_INTERRUPTED;
            af_modes sum = graph->modes[v];
            int64_t weight = 1;
            for (int32_t k = graph->start[v]; k < graph->start[v + 1]; k++) {
                sum += graph->modes[graph->links[k].node] * (float)graph->links[k].weight;
                weight += graph->links[k].weight;
            }
            graph->modes[v] = sum / (float)weight;
        }
    return AF_OK;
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
        status = af_smooth_modes(piece, graph);
        orthonormalize(graph);
    }
    return status;
}

static af_status smooth_sites(const af_piece *piece, af_modes *modes)
{
    const af_order_graph *graph = piece->graph;
    for (int32_t k = 0; k < piece->count; k++) {
        if (af_stop_at(piece, k))
            return AF_INTERRUPTED;
        int32_t site = piece->sites[k], start = graph->start[site], end = graph->start[site + 1];
        af_modes sum = {0};
        for (int32_t link = start; link < end; link++) {
            int32_t other = graph->neighbors[link];
            sum += modes[piece->side[other] == AF_PLACED ? site : other];
        }
        if (end > start)
            modes[site] = sum * (1 / (float)(end - start));
    }
    return AF_OK;
}

static float greatest_magnitude(const af_piece *piece, const af_modes *modes)
{
    float greatest[AF_MODES] = {0}, overall = 1;
    for (int32_t k = 0; k < piece->count; k++)
        for (int m = 0; m < AF_MODES; m++) {
            float magnitude = fabsf(modes[piece->sites[k]][m]);
            greatest[m] = magnitude > greatest[m] ? magnitude : greatest[m];
        }
    for (int m = 0; m < AF_MODES; m++)
        overall = fmaxf(overall, greatest[m]);
    return overall;
}

af_status af_heights_from_modes(const af_piece *piece, af_modes *modes, af_heights *heights)
{
    af_status status = AF_OK;
    for (int sweep = 0; sweep < FINE_SWEEPS && status == AF_OK; sweep++)
        status = smooth_sites(piece, modes);
    float range = greatest_magnitude(piece, modes);
    for (int32_t k = 0; k < piece->count; k++) {
        af_modes scaled = modes[piece->sites[k]] * (MODE_RANGE / range);
        af_lanes own = {0};
        for (int m = 0; m < AF_MODES; m++)
            own += MIXTURES[m] * (int16_t)scaled[m];
        heights[piece->sites[k]].own = own;
    }
    return status;
}
