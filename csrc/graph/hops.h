/* Neighbours of neighbours. */
#ifndef AF_HOPS_H
#define AF_HOPS_H

#include "graph/rows.h"
#include "runtime/run.h"

/* The sites whose shortest path from each site has `fewest` to `most` links; fewest >= 1. */
af_status af_hops(af_run *run, int32_t n, const int32_t *indptr, const int32_t *indices,
                  int32_t fewest, int32_t most, const af_rows *rows);

#endif
