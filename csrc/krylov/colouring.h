#ifndef AF_COLOURING_H
#define AF_COLOURING_H

#include "runtime/run.h"

/* Give each site of a graph one of `count` colours, keeping sites of one colour far apart. */
af_status af_spread_colours(af_run *run, int32_t n, const int32_t *indptr, const int32_t *indices,
                            int32_t count, int32_t *colours);

#endif
