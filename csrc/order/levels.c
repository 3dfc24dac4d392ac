#include "order/levels.h"

#include <string.h>

/* A site's own heights and its reach fill one AVX2 register, or two of SSE2 or NEON. */
#ifdef __AVX2__
enum { PARTS = 1 };
#else
enum { PARTS = 2 };
#endif

typedef int16_t part __attribute__((vector_size(sizeof(af_heights) / PARTS)));

void AF_VARIANT(af_count_below)(const int32_t *sites, int32_t count, const af_heights *heights,
                                const af_lanes levels[AF_LEVELS], af_heights below[AF_LEVELS])
{
    part limits[AF_LEVELS], counts[AF_LEVELS][PARTS] = {0};
    for (int level = 0; level < AF_LEVELS; level++)
        memcpy(&limits[level], &(af_heights){levels[level], levels[level]}, sizeof(part));
    for (int32_t k = 0; k < count; k++)
        for (int p = 0; p < PARTS; p++) {
            part site;
            memcpy(&site, (const char *)&heights[sites[k]] + p * sizeof site, sizeof site);
            /* A true comparison is -1. */
            for (int level = 0; level < AF_LEVELS; level++)
                counts[level][p] -= site < limits[level];
        }
    memcpy(below, counts, sizeof counts);
}
