#include "bayes/ridge.h"

/* log(exp(x) + exp(y)) */
static double log_sum(double x, double y) { return fmax(x, y) + log1p(exp(-fabs(x - y))); }

af_ridge af_ridge_of(const af_areal *model)
{
    if (model->response.family != AF_GAUSSIAN || model->effect == AF_ICAR)
        return (af_ridge){AF_NO_RIDGE, 0, 0};
    if (model->effect == AF_BYM2)
        return (af_ridge){AF_BYM2_RIDGE, 0, 0};
    double sum = 0, growth = 0;
    for (int32_t i = 0; i < model->response.n; i++) {
        sum += log(model->structure.diagonal[i]);
        growth += model->structure.growth[i];
    }
    return (af_ridge){AF_CAR_RIDGE, -sum / model->response.n, growth / model->response.n};
}

/* Any function of rho's coordinate keeps volumes. This one suits a prior on (0, 1). */
static double log_roughness(const af_ridge *ridge, double logit)
{
    return ridge->log_roughness - log1p(ridge->growth / (1 + exp(-logit)));
}

/* (log sigma2, logit rho, log noise) becomes (smooth, log(rough + noise), log(rough / noise)). The
 * smooth coordinate is a CAR's logit rho, or BYM2's log a^2. */
af_point af_straightened(const af_ridge *ridge, af_point x)
{
    if (ridge->kind == AF_NO_RIDGE)
        return x;
    bool is_car = ridge->kind == AF_CAR_RIDGE;
    double smooth = is_car ? x.at[1] : x.at[0] - log_sum(0, -x.at[1]);
    double rough = is_car ? x.at[0] + log_roughness(ridge, smooth) : smooth - x.at[1];
    return (af_point){{smooth, log_sum(rough, x.at[2]), rough - x.at[2]}};
}

af_point af_bent(const af_ridge *ridge, af_point x)
{
    if (ridge->kind == AF_NO_RIDGE)
        return x;
    double smooth = x.at[0], rough = x.at[1] - log_sum(0, -x.at[2]), noise = rough - x.at[2];
    if (ridge->kind == AF_CAR_RIDGE)
        return (af_point){{rough - log_roughness(ridge, smooth), smooth, noise}};
    return (af_point){{log_sum(smooth, rough), smooth - rough, noise}};
}
