#ifndef AF_ORDER_MULTILEVEL_H
#define AF_ORDER_MULTILEVEL_H

#include "order/piece.h"

/* Cut a piece by its links alone: set the sides and list the separator, which is still rough. */
af_status af_multilevel_cut(const af_piece *piece, af_cut *cut);

#endif
