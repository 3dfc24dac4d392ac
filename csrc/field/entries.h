/* Chosen entries of a product of sparse matrices, which may itself be far from sparse. */
#ifndef AF_FIELD_ENTRIES_H
#define AF_FIELD_ENTRIES_H

#include "field/links.h"

/* For each entry (i, j) of `wanted`, in its order: (left middle right')_ij. `middle` is NULL for
 * the identity. Zero entries are allowed, and the values of `wanted` are not read. */
af_status af_product_entries(af_run *run, const af_links *left, const af_links *middle,
                             const af_links *right, const af_links *wanted, double *out);

#endif
