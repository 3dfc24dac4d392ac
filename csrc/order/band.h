#ifndef AF_ORDER_BAND_H
#define AF_ORDER_BAND_H

#include "order/piece.h"

/* Find the smallest separator in a band of up to `sites` on each side of the present one, and adopt
 * it if that makes the cut cheaper. */
af_status af_tighten_cut(const af_piece *piece, af_cut *cut, double sites);

#endif
