/* Single passes over the links of a weights matrix, which tell what its spectrum is like. */
#ifndef AF_FIELD_LINKS_H
#define AF_FIELD_LINKS_H

#include "runtime/run.h"

/* A square matrix in compressed rows, each sorted, with no duplicate or zero entry. */
typedef struct {
    int32_t n;
    const int32_t *indptr;  /* n + 1 */
    const int32_t *indices; /* indptr[n] */
    const double *values;   /* indptr[n] */
} af_links;

/* The entry (i, j), or zero. */
double af_weight_of(const af_links *w, int32_t i, int32_t j);

typedef struct {
    double least_weight, greatest_weight;
    double least_sum, greatest_sum; /* of absolute weights, over the rows that have any */
    int32_t first_self_link;        /* a site, or -1 */
} af_link_survey;

af_link_survey af_survey_links(const af_links *w);

/* Check that w_ij / k_i = w_ji / k_j on every link, to a relative tolerance. `scale` is k, or NULL
 * for ones. `pair` gets a link that fails, or -1. `symmetric`, unless NULL, gets the values of
 * K^-1/2 W K^1/2, as signed geometric means, which are symmetric to the last bit. */
af_status af_mirror_links(af_run *run, const af_links *w, const double *scale, double tolerance,
                          double *symmetric, int32_t pair[2]);

/* Walk each component breadth first from its lowest site, along the links' direction. `component`
 * gets its number and `depth` the steps from that site. `log_scale`, unless NULL, gets the log k
 * for which w_ij / k_i = w_ji / k_j on the walk's links that have a mirror of the same sign. */
af_status af_walk_links(af_run *run, const af_links *w, int32_t *component, int32_t *depth,
                        double *log_scale);

/* For each component of a walk, the greatest common divisor of its cycles' lengths. The components
 * must be strongly connected, and `period` zeroed; it stays zero where there is no link. */
void af_link_periods(const af_links *w, const int32_t *component, const int32_t *depth,
                     int32_t *period);

/* Whether every link joins different cells of a C-ordered grid that are at most one step apart on
 * each axis, and differ on at most `most_axes` of them. */
bool af_links_fit_grid(const af_links *w, const int32_t shape[3], int most_axes, bool torus);

#endif
