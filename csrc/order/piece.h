/* What the steps of nested dissection share.
 *
 * A piece is a stretch of `sites` that has yet to be ordered. Every neighbour of a piece is PLACED:
 * it lies in an earlier separator, and nothing about it is written again. So threads that work on
 * different pieces can share the arrays below. */
#ifndef AF_ORDER_PIECE_H
#define AF_ORDER_PIECE_H

#include "order/graph.h"
#include "runtime/run.h"

enum { AF_LOW, AF_HIGH, AF_SEPARATOR, AF_PLACED };
enum { AF_UNSEEN = INT32_MAX };

typedef struct {
    af_run *run;
    int worker;
    bool is_whole; /* if so it is in no task, and may use all the threads */
    const af_order_graph *graph;
    int32_t count;
    int32_t *sites;   /* count */
    int32_t *scratch; /* count; starts with the separator while there is a cut */
    uint8_t *side;    /* by site */
    int32_t *slot;    /* by site: -1 where PLACED, and free for any other value in the piece */
} af_piece;

/* Sites on the LOW side, on the HIGH side, and in the SEPARATOR between them. */
typedef struct {
    int32_t size[3];
} af_cut;

/* (s + 1) / (4 p (1 - p)) for s sites in the separator and a share p of the others on one side: the
 * size of an even cut that would be as good as this one. */
static inline double af_cut_cost(double separator, double low, double high)
{
    if (low == 0 || high == 0)
        return 1e300;
    return (separator + 1) * (low + high) * (low + high) / (4 * low * high);
}

static inline double af_cost_of(af_cut cut)
{
    return af_cut_cost(cut.size[AF_SEPARATOR], cut.size[AF_LOW], cut.size[AF_HIGH]);
}

static inline void af_fill_slots(const af_piece *piece, int32_t value)
{
    for (int32_t k = 0; k < piece->count; k++)
        piece->slot[piece->sites[k]] = value;
}

/* For loops over sites: asks the host once in a while. */
static inline bool af_stop_at(const af_piece *piece, int32_t step)
{
    return (step & 0x3fff) == 0x3fff && af_interrupted(piece->run, piece->worker);
}

#endif
