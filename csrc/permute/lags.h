/* Pairs of sites by the number of links between them. */
#ifndef AF_LAGS_H
#define AF_LAGS_H

#include "permute/bands.h"

/* Fill `block` from its first row on with the pairs at most `depth` links apart, and set its rows.
 * Its arrays have room for n rows and for `most` + n pairs. `reverse` is the transpose of directed
 * links, for block->returns, or NULL. */
af_status af_find_lags(af_run *run, const af_links *links, const af_links *reverse, int32_t depth,
                       int64_t most, af_pair_block *block);

#endif
