/* Sums over pairs, reading shuffled values through a window that stays in the cache.
 *
 * Breadth first, the ends of the pairs in one block lie in a narrow span of slots, which moves up
 * as the blocks go by. So each slot's lanes are put together once, in a ring, and never reach main
 * memory. The few blocks that look further back than the ring read their values where they are. */
#ifndef AF_WINDOW_H
#define AF_WINDOW_H

#include "permute/lanes.h"

enum { AF_SLOT_STEP = 8 }; /* slots enter the ring so many at a time, but for the last */

typedef struct {
    int32_t end;   /* the slots below this are in use, up to this block */
    int32_t depth; /* the block reads the last so many of them */
} af_span;

typedef struct {
    af_span *spans; /* one for each AF_BLOCK pairs */
    uint32_t mask;  /* slot s is at s & mask */
    int32_t size;
    uint32_t *offsets; /* (pairs, 2): where each end's lanes are, in doubles */
} af_window;

/* The caller frees the window's two arrays, which start as NULL, also after a failure. */
af_status af_plan_window(af_run *run, const af_pairs *pairs, af_window *window);

/* A slot's lanes are columns[order[slot]], or without an order, its item of each row. */
typedef struct {
    const double *rows[AF_LANES];
    const af_lanes *columns;
    const int32_t *order;
} af_shuffled;

/* As af_pair_sum, to the last bit. `ring` has room for window->size lanes. */
AF_DECLARE_VARIANTS(void, af_window_sum,
                    (const af_pairs *pairs, af_form form, const af_shuffled *source,
                     const af_window *window, af_lanes *ring, af_lanes *sum));

#endif
