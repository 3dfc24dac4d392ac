#ifndef AF_REFLECT_H
#define AF_REFLECT_H

#include "runtime/isa.h"

enum { AF_PANEL_ROWS = 256 };

/* Replace the triangle r (width x width, by rows) with that of r stacked on the panel, which is
 * aligned, holds AF_PANEL_ROWS items of each column in turn, and is destroyed. */
AF_DECLARE_VARIANTS(void, af_absorb_panel, (int width, double *panel, double *r));

#endif
