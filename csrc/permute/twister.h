/* The Mersenne Twister (Matsumoto and Nishimura 1998), drawn as numpy.random.RandomState does. */
#ifndef AF_TWISTER_H
#define AF_TWISTER_H

#include <stdint.h>

#include "runtime/isa.h"

enum { AF_TWISTER_WORDS = 624 };

typedef struct {
    uint32_t words[AF_TWISTER_WORDS];
    uint32_t used; /* at most AF_TWISTER_WORDS */
} af_twister;

/* The draws of a shuffle of n items. From the last item down to item 1, item i swaps with item
 * partners[i]. */
AF_DECLARE_VARIANTS(void, af_draw_partners, (af_twister * twister, int32_t n, int32_t *partners));

#endif
