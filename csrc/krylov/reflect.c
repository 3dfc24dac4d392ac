#include "krylov/reflect.h"

#include <math.h>
#include <stdint.h>

#ifdef __AVX2__
enum { LANES = 4 };
#else
enum { LANES = 2 };
#endif
enum { VECTORS = AF_PANEL_ROWS / LANES, CHAINS = 8 };

typedef double lanes __attribute__((vector_size(LANES * sizeof(double)), may_alias));

static inline double dot(const lanes *x, const lanes *y)
{
    lanes sums[CHAINS] = {{0}};
    for (int i = 0; i < VECTORS; i += CHAINS)
        for (int chain = 0; chain < CHAINS; chain++)
            sums[chain] += x[i + chain] * y[i + chain];
    lanes sum =
        ((sums[0] + sums[1]) + (sums[2] + sums[3])) + ((sums[4] + sums[5]) + (sums[6] + sums[7]));
    double total = 0;
    for (int lane = 0; lane < LANES; lane++)
        total += sum[lane];
    return total;
}

void AF_VARIANT(af_absorb_panel)(int width, double *panel, double *r)
{
    for (int64_t j = 0; j < width; j++) {
        const lanes *tail = (lanes *)panel + j * VECTORS;
        double *row = r + j * width, tail_squared = dot(tail, tail);
        /* Nearer to underflow the reflection would not be orthogonal. */
        if (tail_squared < 1e-290)
            continue;
        double diagonal = -copysign(sqrt(row[j] * row[j] + tail_squared), row[j]);
        double head = row[j] - diagonal, weight = 1 / (diagonal * head);
        row[j] = diagonal;
        for (int64_t k = j + 1; k < width; k++) {
            lanes *column = (lanes *)panel + k * VECTORS;
            double multiple = weight * (head * row[k] + dot(tail, column));
            row[k] += multiple * head;
            for (int i = 0; i < VECTORS; i++)
                column[i] += multiple * tail[i];
        }
    }
}
