#include "permute/tiles.h"

/* Compilers take comparisons apart when a vector is wider than a register. */
#ifdef __AVX2__
enum { WIDTH = 4 };
#else
enum { WIDTH = 2 };
#endif
enum { VECTORS = AF_TILE / WIDTH };

typedef double reals __attribute__((vector_size(8 * WIDTH), may_alias));
typedef int64_t counts __attribute__((vector_size(8 * WIDTH)));

static inline reals term(af_form form, double own, reals other)
{
    if (form == AF_DIFFERENCE)
        return (own - other) * (own - other);
    return other;
}

/* sum_k w_k y_k or sum_k w_k (y_i - y_k)^2, where y_k is drawn for the site's neighbour k. */
static inline __attribute__((always_inline)) void sum_tiles(const af_tiles *tiles, af_form form,
                                                            af_focal_site *site, reals *sums)
{
    const af_focal_site focal = *site;
    const af_tiles all = *tiles;
    counts at_least = {0}, at_most = {0};
    for (int64_t tile = 0; tile < all.count; tile++) {
        const reals *drawn = (const reals *)all.values + tile * all.width * VECTORS;
        reals sum[VECTORS];
        for (int v = 0; v < VECTORS; v++)
            sum[v] = focal.weights[0] * term(form, focal.value, drawn[v]);
        for (int64_t k = 1; k < focal.neighbours; k++)
            for (int v = 0; v < VECTORS; v++)
                sum[v] += focal.weights[k] * term(form, focal.value, drawn[k * VECTORS + v]);
        for (int v = 0; v < VECTORS; v++) {
            at_least -= (counts)(sum[v] >= focal.low);
            at_most -= (counts)(sum[v] <= focal.high);
            sums[tile * VECTORS + v] = sum[v];
        }
    }
    for (int l = 0; l < WIDTH; l++) {
        site->at_least += at_least[l];
        site->at_most += at_most[l];
    }
}

void AF_VARIANT(af_sum_tiles)(const af_tiles *tiles, af_form form, af_focal_site *site,
                              double *sums)
{
    if (form == AF_DIFFERENCE)
        sum_tiles(tiles, AF_DIFFERENCE, site, (reals *)sums);
    else
        sum_tiles(tiles, AF_LINEAR, site, (reals *)sums);
}
