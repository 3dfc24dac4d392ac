#ifndef AF_PANEL_H
#define AF_PANEL_H

#include "krylov/tall_qr.h"
#include "runtime/isa.h"

/* A panel is aligned, and holds this many items of each column in turn. With a power of two,
 * columns would compete for the same places in the cache. */
enum { AF_PANEL_ROWS = 224 };

/* Copy `rows` rows of a block, from row `first` on, into a panel, and pad them with zeros. */
AF_DECLARE_VARIANTS(void, af_load_panel,
                    (const af_block *block, int64_t first, int rows, const double *row_scale,
                     double *panel));

#endif
