/* The one pass over the sites from which every probe recurrence is built. */
#ifndef AF_PROBE_STEP_H
#define AF_PROBE_STEP_H

#include "krylov/probes.h"
#include "runtime/isa.h"

typedef float af_lanes __attribute__((vector_size(AF_PROBES * sizeof(float))));

/* Each recurrence has one kind of step, which sets y lane by lane and may sum inner products. */
typedef enum {
    AF_LANCZOS_PRODUCT, /* y <- of_product A x + of_y y; sums y'x */
    AF_LANCZOS_SHIFT,   /* y <- y + of_x x; sums y'y */
    AF_POWER,           /* y <- A x; sums y'z */
    AF_CLENSHAW,        /* y <- of_product A x + of_y y + of_probe probe_scale z */
} af_step_kind;

typedef struct {
    af_lanes of_product, of_x, of_y, of_probe;
    af_step_kind kind;
    af_rows a;
    const af_lanes *x;
    af_lanes *y;
    const uint8_t *signs;
    const af_lanes *sign_table;  /* the lanes of z for each value of a byte of signs */
    const float *probe_scale[2]; /* of the low and the high lanes */
} af_probe_step;

AF_DECLARE_VARIANTS(void, af_step_rows,
                    (const af_probe_step *step, int64_t first, int64_t end, af_lanes *sum));

#endif
