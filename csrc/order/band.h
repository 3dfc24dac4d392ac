#ifndef AF_ORDER_BAND_H
#define AF_ORDER_BAND_H

#include "order/piece.h"

/* Find the smallest separator within about `width` links of the present one, and adopt it if that
 * makes the cut cheaper. */
af_status af_tighten_cut(const af_piece *piece, af_cut *cut, int width);

#endif
