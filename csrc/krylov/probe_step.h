/* The one pass over the sites from which every probe recurrence is built. */
#ifndef AF_PROBE_STEP_H
#define AF_PROBE_STEP_H

#include "krylov/probes.h"
#include "runtime/isa.h"

typedef float af_lanes __attribute__((vector_size(AF_PROBES * sizeof(float))));

/* y <- of_product * (A x) + of_x * x + of_y * y + of_probe * probe_scale * z, lane by lane. */
typedef struct {
    af_lanes of_product, of_x, of_y, of_probe;
    const af_operator *a; /* NULL leaves out the product */
    const af_lanes *x;
    af_lanes *y;
    const uint8_t *signs;
    const af_lanes *sign_table;  /* the lanes of each value of a byte of signs */
    const float *probe_scale[2]; /* of the low and the high lanes; NULL is ones */
} af_probe_step;

/* Inner products of the new y. */
typedef struct {
    double with_x[AF_PROBES], with_y[AF_PROBES], with_probe[AF_PROBES];
} af_probe_sums;

AF_DECLARE_VARIANTS(void, af_step_rows,
                    (const af_probe_step *step, int64_t first, int64_t end, af_probe_sums *sums));

#endif
