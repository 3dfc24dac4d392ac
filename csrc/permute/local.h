/* Conditional permutation: a site keeps its value, and its neighbours draw from the rest.
 *
 * A row of a table holds distinct positions below n - 1. A site with k neighbours reads the first
 * k, as positions in the data with itself removed. One table then serves many sites, and the
 * values that it picks are looked up once for all of them. Sharing makes the sites' Monte Carlo
 * errors alike, so unless a table is given, the sites are dealt into hands with one table each.
 * With groups, each is a map of its own: n is its size, and positions count within it. */
#ifndef AF_LOCAL_H
#define AF_LOCAL_H

#include "permute/extremes.h"
#include "permute/pairs.h"

/* Of the sum over one site's links. Ties, to within rounding, count in both tails. */
typedef struct {
    double observed, at_least, at_most;
    double mean, variance; /* of the draws; set only on request */
    double extreme;        /* the draws in both tails; set only under a rule */
} af_site_result;

typedef struct {
    af_links links; /* rows in any order; a self-link is drawn for, but observed as zero */
    af_form form;   /* AF_LINEAR sums w_ij y_j, and AF_DIFFERENCE w_ij (y_i - y_j)^2 */
    af_groups groups;
    const double *values;
    double spread; /* the typical size of a value, which sets what counts as rounding */
    int64_t permutations;
    uint64_t key;
    const int32_t *table; /* NULL, or for a single group (permutations, table_width) */
    int64_t table_width;
    bool with_moments;
    af_tail_rule rule;
    af_site_result *results;
    double *draws; /* NULL, or (n, permutations) to receive the statistics */
    /* The statistic is offsets[i] + factors[i] * sum. Only `draws` and a rule need them. */
    const double *offsets, *factors;
} af_local_test;

/* Advances by one for each site. */
af_status af_permute_locally(af_run *run, const af_local_test *test);

#endif
