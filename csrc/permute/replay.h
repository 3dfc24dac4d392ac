/* Successive values of numpy.random.RandomState.permutation(n), for results that match PySAL's.
 *
 * The stream is serial, so one thread draws ahead while the others swap and use the results. */
#ifndef AF_REPLAY_H
#define AF_REPLAY_H

#include "permute/twister.h"
#include "runtime/run.h"

/* Receives (AF_LANES, n) orders, of which the first `used` are permutations `first` onwards. */
typedef af_status (*af_order_user)(void *data, int64_t first, int used, const int32_t *orders,
                                   int worker);

af_status af_replay(af_run *run, af_twister *twister, int32_t n, int64_t permutations,
                    af_order_user user, void *data);

/* table[p] is the first `width` items of permutation p. */
af_status af_replay_heads(af_run *run, af_twister *twister, int32_t n, int64_t permutations,
                          int64_t width, int32_t *table);

#endif
