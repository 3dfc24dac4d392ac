/* Successive values of numpy.random.RandomState.permutation(n), for results that match PySAL's.
 *
 * The stream is serial, so one thread draws ahead while the others swap and use the results. */
#ifndef AF_REPLAY_H
#define AF_REPLAY_H

#include "permute/twister.h"
#include "runtime/run.h"

/* Receives (used, n) partners, as af_draw_partners gives them, of permutations `first` onwards.
 * `used` is at most AF_LANES. */
typedef af_status (*af_partner_user)(void *data, int64_t first, int used, const int32_t *partners,
                                     int worker);

af_status af_replay(af_run *run, af_twister *twister, int32_t n, int64_t permutations,
                    af_partner_user user, void *data);

/* table[p] is the first `width` items of permutation p. */
af_status af_replay_heads(af_run *run, af_twister *twister, int32_t n, int64_t permutations,
                          int32_t width, int32_t *table);

#endif
