#include "bayes/variates.h"

/* Marsaglia's polar method: for (x, y) uniform in the unit disc and s = x^2 + y^2, both are
 * independent normals once multiplied by sqrt(-2 log(s) / s). */
void af_normals(af_stream *random, int64_t count, double *out)
{
    /* Points in the disc come first, in a loop without a branch to mispredict. */
    int64_t filled = 0;
    while (filled + 1 < count) {
        double x = 2 * af_uniform(random) - 1, y = 2 * af_uniform(random) - 1;
        out[filled] = x;
        out[filled + 1] = y;
        filled += 2 * (x * x + y * y < 1);
    }
    for (int64_t i = 0; i < filled; i += 2) {
        double square = out[i] * out[i] + out[i + 1] * out[i + 1];
        double scale = sqrt(fabs(2 * log(square)) / square);
        out[i] *= scale;
        out[i + 1] *= scale;
    }
    if (filled < count) {
        double pair[2];
        af_normals(random, 2, pair);
        out[filled] = pair[0];
    }
}

/* Marsaglia and Tsang (2000): with d = shape - 1/3, a normal x and v = (1 + x / sqrt(9 d))^3,
 * accept d v if log(uniform) < x^2 / 2 + d (1 - v + log v). */
double af_gamma(af_stream *random, double shape)
{
    double centre = shape - 1.0 / 3;
    for (;;) {
        double normal;
        af_normals(random, 1, &normal);
        double root = 1 + normal / sqrt(9 * centre), cube = root * root * root;
        if (root > 0 &&
            log(af_uniform(random)) < normal * normal / 2 + centre * (1 - cube + log(cube)))
            return centre * cube;
    }
}
