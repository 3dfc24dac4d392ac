/* The links of a regular grid. */
#ifndef AF_LATTICE_H
#define AF_LATTICE_H

#include "runtime/run.h"

typedef struct {
    int32_t shape[3]; /* in C order; a grid of fewer dimensions starts with ones */
    bool wraps[3];
    int dimensions;
    int step_count;
    const int32_t *steps; /* (step_count, 3) moves of -1, 0 or 1, in lexicographic order */
    const int32_t *sites; /* each cell's site or -1, rising; NULL where every cell is a site */
} af_lattice;

/* Write each site's number of neighbours. */
af_status af_lattice_count(af_run *run, const af_lattice *lattice, int32_t *counts);

/* Write sorted rows, and each site's cell as (sites, dimensions) coordinates. */
af_status af_lattice_fill(af_run *run, const af_lattice *lattice, const int32_t *indptr,
                          int32_t *indices, double *coordinates);

#endif
