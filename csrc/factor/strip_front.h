/* A large front of one matrix, while it is assembled and eliminated. Its rows and columns are
 * counted in strips. */
#ifndef AF_FACTOR_STRIP_FRONT_H
#define AF_FACTOR_STRIP_FRONT_H

#include "factor/elimination.h"

typedef struct {
    af_elimination *job;
    const af_walker *walker;
    const af_front *front;
    int32_t index;
    int lane, sides;
    double *panel[2], *update[2];
    int64_t pivot_strips, strips;
    int64_t block_start, block_end; /* the columns being eliminated */
    af_range *live; /* for each strip below the block, the columns of the block that matter */
    double negligible_entry, negligible_factor; /* in the matrix, and in its factor */
} strip_front;

static inline double *panel_strip(const strip_front *f, int side, int64_t strip)
{
    return f->panel[side] + af_trapezoid_strip(strip, f->front->span);
}

/* Set the panel to the sum of the matrix's entries and the children's updates. */
af_status AF_VARIANT(af_assemble_panel)(const strip_front *f);

/* Add the children's updates to strips start .. end - 1 of the front's own. */
void AF_VARIANT(af_assemble_update)(const strip_front *f, int64_t start, int64_t end);

#endif
