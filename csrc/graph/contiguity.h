/* The graph of the sites whose polygons are in contact. */
#ifndef AF_CONTIGUITY_H
#define AF_CONTIGUITY_H

#include "graph/contact.h"

/* The number of other sites' polygons in contact with each of some polygons. */
af_status af_count_contacts(af_run *run, const af_polygons *map, af_contact_rule rule,
                            const int32_t *polygons, int32_t count, int32_t *contacts);

/* Sorted rows. `indptr` has site_count + 1 entries; the caller frees `*indices` in any case. */
af_status af_contiguity(af_run *run, const af_polygons *map, af_contact_rule rule, int32_t *indptr,
                        int32_t **indices);

#endif
