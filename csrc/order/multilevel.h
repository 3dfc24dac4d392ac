#ifndef AF_ORDER_MULTILEVEL_H
#define AF_ORDER_MULTILEVEL_H

#include "order/bisect.h"

/* Cut a piece by its links alone: set the sides and list the separator, which is still rough.
 * Each site also gets the `modes` of its cluster. */
af_status af_multilevel_cut(const af_piece *piece, af_cut *cut, af_modes *modes);

#endif
