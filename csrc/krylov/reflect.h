#ifndef AF_REFLECT_H
#define AF_REFLECT_H

#include "krylov/tall_qr.h"
#include "runtime/isa.h"

/* A panel is aligned, and holds this many items of each column in turn. */
enum { AF_PANEL_ROWS = 256 };

typedef struct {
    const double *tail; /* NULL is the identity */
    double head, weight;
} af_reflection;

/* Copy `rows` rows of a block, from row `first` on, into a panel, and pad them with zeros. */
AF_DECLARE_VARIANTS(void, af_load_panel,
                    (const af_block *block, int64_t first, int rows, const double *row_scale,
                     double *panel));

/* Replace the triangles r with those of r stacked on the panel, which is destroyed. `scratch` has
 * one item for each row of r. */
AF_DECLARE_VARIANTS(void, af_absorb_panel,
                    (af_tall_shape shape, double *panel, af_reflection *scratch, double *r));

#endif
