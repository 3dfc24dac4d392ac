/* Sums over all links, for the data as observed and under random permutations. */
#ifndef AF_GLOBAL_H
#define AF_GLOBAL_H

#include "permute/pairs.h"
#include "permute/twister.h"

/* Finite variables, one row per site: strided, or compressed by column where `starts` is set. */
typedef struct {
    int64_t count;
    const double *values;
    int64_t row_step, column_step;
    const int64_t *starts;
    const int32_t *rows;
} af_columns;

typedef struct {
    double sum, squares, fourths;
} af_observed;

/* Centre each column (see af_centre) and fill its `observed`. `centred` is NULL, or (count, n) to
 * receive the centred values in slot order. */
af_status af_observe(af_run *run, const af_pairs *pairs, af_form form, const af_columns *columns,
                     af_observed *observed, double *centred);

typedef struct {
    af_pairs pairs;
    int64_t variables;
    const int32_t *forms; /* an af_form for each variable */
    const double *values; /* (variables, n), all shuffled alike */
    int64_t permutations;
    uint64_t key;        /* permutation p comes from the stream (key, p), */
    af_twister *twister; /* unless this is set: then they are replayed, and it advances */
    double *sums;        /* (variables, permutations) */
} af_global_test;

/* Advances by one for each sum. */
af_status af_permute(af_run *run, const af_global_test *test);

#endif
