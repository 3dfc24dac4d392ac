#ifndef AF_REFLECT_H
#define AF_REFLECT_H

#include "krylov/panel.h"

/* Householder's reflection I + weight v v'. v is `head` in one row of the triangle, and `tail` in
 * the rows of the panel. */
typedef struct {
    const double *tail; /* NULL is the identity */
    double head, weight;
} af_reflection;

/* Replace the triangles r with those of r stacked on the panel, which is destroyed. `scratch` has
 * one item for each row of r. */
AF_DECLARE_VARIANTS(void, af_absorb_panel,
                    (af_tall_shape shape, double *panel, af_reflection *scratch, double *r));

#endif
