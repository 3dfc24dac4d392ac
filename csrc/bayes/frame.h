/* Coordinates in which the latent variables (beta, u, v) are close to white noise.
 *
 * Replace each site's log-likelihood by a parabola, and for given parameters the latent variables
 * are normal: their mean plus a triangular map of white noise z. That map is a frame. Densities are
 * the true posterior's times the map's Jacobian, so poor parabolas cost mixing but never accuracy.
 *
 * v is eliminated first, which leaves u the precision A = Q + a^2 diag(weights) = L L'. The sum of
 * u over a component is then c'L'u with c = L^-1 1, so the constraint projects z off c; the part of
 * z along c is kept as an idle standard normal.
 *
 * In the steps' comments, D and g are the parabolas' curvatures and linear terms over the noise,
 * S = (I + b^2 D)^-1 is the shrinkage, so that the weights are S D, and P projects off c. */
#ifndef AF_BAYES_FRAME_H
#define AF_BAYES_FRAME_H

#include "bayes/areal.h"

/* A site's parabola is linear * predictor - curvature * predictor^2 / 2. For a Gaussian response
 * it is exact once divided by the noise. */
typedef struct {
    double *linear, *curvature;
} af_parabolas;

typedef struct {
    const af_areal *model;
    const af_parabolas *parabolas;
    double values[AF_MOST_PARAMETERS]; /* the parameters on their own scales */
    double a, b, link_scale, noise;
    double log_constant; /* the density's terms that are free of z; NaN for an unusable frame */

    af_root root;
    double *shrinkage, *spread; /* n: v's variance given the rest, and its square root */
    double *directions;         /* n: c, of unit length in each component */
    double *loadings;           /* (p + 1) x n: projected L^-1 a weights X, and the same for y */
    double *beta_mean, *beta_root;
    double *work, *sums; /* n, and constraints + 1 */
} af_frame;

/* A value of z, and what a frame makes of it. */
typedef struct {
    double *beta, *u, *predictor; /* the predictor leaves out the offset */
    double *slopes;               /* of the log-likelihood */
    double log_density;           /* of the parameters' free coordinates and z; never NaN */
} af_latent;

/* z is beta's part, then u's, then v's if there is one. */
static inline int64_t af_latent_size(const af_areal *model)
{
    return model->beta_prior.size + (int64_t)model->response.n * (model->effect == AF_BYM2 ? 2 : 1);
}

/* Both start zeroed, and may be freed at any stage. */
af_status af_frame_init(af_frame *frame, af_run *run, const af_areal *model,
                        const af_parabolas *parabolas);
void af_frame_free(af_frame *frame);
af_status af_latent_init(af_latent *latent, const af_run *run, const af_areal *model);
void af_latent_free(af_latent *latent);

/* These three leave any failure in `root.status`.
 * Set the frame up for parameters given on their priors' free scales. */
void af_frame_build(af_frame *frame, const af_point *point);

/* Map z to the latent variables and find its density. */
void af_frame_place(af_frame *frame, const double *z, af_latent *latent);

/* The gradient in z of the log-likelihood less its parabolas. The frame must be usable. */
void af_frame_force(af_frame *frame, const af_latent *latent, double *force);

#endif
