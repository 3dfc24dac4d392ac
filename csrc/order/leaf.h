#ifndef AF_ORDER_LEAF_H
#define AF_ORDER_LEAF_H

#include "order/piece.h"
#include "runtime/isa.h"

enum { AF_LEAF_SITES = 128 };

/* Order a piece of at most AF_LEAF_SITES by minimum degree, counting the separators around it. */
AF_DECLARE_VARIANTS(void, af_order_leaf, (const af_piece *piece));

#endif
