/* Two-sided counts that depend on all of a site's draws, by the two rules that esda offers. */
#ifndef AF_EXTREMES_H
#define AF_EXTREMES_H

#include "permute/tiles.h"

/* Sums that differ by less than this share of their size differ only by rounding. */
#define AF_TIE 1e-12

typedef enum {
    AF_NO_RULE,
    /* The observed statistic splits the draws into those above it and the rest. If the smaller part
     * has m (take 1 for none), count the m lowest, the m highest, and all that tie with those. */
    AF_EQUAL_TAILS,
    /* Count the draws that lie at least as far from their mean as the observed statistic. */
    AF_FAR_FROM_MEAN,
} af_tail_rule;

/* The site's counts are those of these sums. If `is_reversed`, the statistic falls as the sum
 * rises. `scratch` holds 2 * count values. */
AF_DECLARE_VARIANTS(int64_t, af_count_extremes,
                    (af_tail_rule rule, const af_focal_site *site, bool is_reversed,
                     const double *sums, int64_t count, double *scratch));

#endif
