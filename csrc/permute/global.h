/* Sums over all links under random permutations. */
#ifndef AF_GLOBAL_H
#define AF_GLOBAL_H

#include "permute/pairs.h"
#include "permute/twister.h"

typedef struct {
    af_pairs pairs;
    int64_t form_count;
    const int32_t *forms; /* each an af_form */
    int64_t variables;
    const double *values; /* (variables, n), all shuffled alike; by slot, or if replayed by site */
    int64_t permutations;
    uint64_t key;        /* permutation p comes from the stream (key, p), */
    af_twister *twister; /* unless this is set: then they are replayed, and it advances */
    double *sums;        /* (form_count, variables, permutations) */
} af_global_test;

/* Advances by one for each variable and permutation. */
af_status af_permute(af_run *run, const af_global_test *test);

#endif
