/* Heights from the graph alone: distances from four far-flung sites, and their differences. */
#ifndef AF_ORDER_SWEEP_H
#define AF_ORDER_SWEEP_H

#include "order/heights.h"

/* List the sites in `scratch`, component by component, with a slot of 0 at the start of each. */
af_status af_list_components(const af_piece *piece, int32_t *component_count);

/* Set the `own` heights of a connected piece, straight after af_list_components. */
af_status af_measure_distances(const af_piece *piece, af_heights *heights);

#endif
