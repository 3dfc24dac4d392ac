#include "bayes/response.h"

#include <math.h>

/* -(log noise + r^2 / noise) / 2 for each observed residual r, with the slope r / noise. */
static double gaussian(const af_response *data, double noise, const double *predictor,
                       double *slopes)
{
    double observed = 0, squares = 0;
    for (int32_t i = 0; i < data->n; i++) {
        double residual = data->trials[i] * (data->y[i] - data->offset[i] - predictor[i]);
        slopes[i] = residual / noise;
        squares += residual * slopes[i];
        observed += data->trials[i];
    }
    return -(observed * log(noise) + squares) / 2;
}

/* y predictor - mean, with the slope y - mean. */
static double poisson(const af_response *data, const double *predictor, double *slopes)
{
    double sum = 0;
    for (int32_t i = 0; i < data->n; i++) {
        double mean = data->trials[i] > 0 ? exp(data->offset[i] + predictor[i]) : 0;
        slopes[i] = data->y[i] - mean;
        sum += data->y[i] * predictor[i] - mean;
    }
    return sum;
}

/* y logit - trials log(1 + exp(logit)), with the slope y - trials p. */
static double binomial(const af_response *data, const double *predictor, double *slopes)
{
    double sum = 0;
    for (int32_t i = 0; i < data->n; i++) {
        double logit = data->offset[i] + predictor[i], odds = exp(-fabs(logit));
        /* Count the rarer outcome, so that nothing cancels. */
        double sign = logit > 0 ? 1 : -1, trials = data->trials[i];
        double rare = logit > 0 ? trials - data->y[i] : data->y[i];
        slopes[i] = sign * (trials * odds / (1 + odds) - rare);
        sum -= rare * fabs(logit) + trials * log1p(odds);
    }
    return sum;
}

double af_log_likelihood(const af_response *response, double noise, const double *predictor,
                         double *slopes)
{
    if (response->family == AF_GAUSSIAN)
        return gaussian(response, noise, predictor, slopes);
    return (response->family == AF_POISSON ? poisson : binomial)(response, predictor, slopes);
}

void af_saturate(const af_response *response, double *predictor)
{
    for (int32_t i = 0; i < response->n; i++) {
        double y = response->y[i];
        double against = response->family == AF_POISSON ? 1 : response->trials[i] - y + 0.5;
        double own = log((y + 0.5) / against) - response->offset[i];
        /* Zero in a tiny population says nothing of a high risk. */
        predictor[i] = response->trials[i] == 0 ? 0 : y == 0 ? fmin(own, 0) : own;
    }
}
