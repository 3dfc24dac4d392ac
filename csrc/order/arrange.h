/* Moving a piece's sites into their places, once it has been cut. */
#ifndef AF_ORDER_ARRANGE_H
#define AF_ORDER_ARRANGE_H

#include "order/bisect.h"
#include "order/heights.h"

/* Sort the separator along the height, or the mode, that varies most over it. A front then finds
 * each child's rows in a few runs, and its large entries near the diagonal. */
void af_align_by_heights(const af_piece *piece, af_cut cut, const af_heights *heights);
void af_align_by_modes(const af_piece *piece, af_cut cut, const af_modes *modes);

/* Arrange the sites as low, high, separator. Each side keeps its order, and so its locality.
 * The separator is placed, and its heights sink below all others. */
void af_arrange(const af_piece *piece, af_cut cut, af_heights *heights);

#endif
