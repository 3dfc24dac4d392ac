/* Counting the sites below each of a few levels of all the heights, in one pass. */
#ifndef AF_ORDER_LEVELS_H
#define AF_ORDER_LEVELS_H

#include "order/heights.h"
#include "runtime/isa.h"

enum { AF_LEVELS = 5 };

/* For each level, how many of at most INT16_MAX sites have their own height below it, and how many
 * their reach. */
AF_DECLARE_VARIANTS(void, af_count_below,
                    (const int32_t *sites, int32_t count, const af_heights *heights,
                     const af_lanes levels[AF_LEVELS], af_heights below[AF_LEVELS]));

#endif
