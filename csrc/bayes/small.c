#include "bayes/small.h"

#include <math.h>

double af_inner_product(int64_t size, const double *x, const double *y)
{
    enum { PARTS = 8 };
    double parts[PARTS] = {0}, sum = 0;
    int64_t i = 0;
    for (; i + PARTS <= size; i += PARTS)
        for (int k = 0; k < PARTS; k++)
            parts[k] += x[i + k] * y[i + k];
    for (; i < size; i++)
        sum += x[i] * y[i];
    for (int k = 0; k < PARTS; k++)
        sum += parts[k];
    return sum;
}

double af_small_cholesky(int size, int stride, double *matrix)
{
    double logdet = 0;
    for (int i = 0; i < size; i++) {
        double *row = matrix + (int64_t)i * stride;
        /* Row i of L solves L_(<i) l = A_(i,<i), and L_ii^2 = A_ii - l'l. */
        af_small_forward(i, stride, matrix, row);
        double pivot = row[i] - af_inner_product(i, row, row);
        if (!(pivot > 0))
            return NAN;
        row[i] = sqrt(pivot);
        logdet += log(pivot);
    }
    return logdet;
}

void af_small_forward(int size, int stride, const double *lower, double *x)
{
    for (int i = 0; i < size; i++) {
        const double *row = lower + (int64_t)i * stride;
        x[i] = (x[i] - af_inner_product(i, row, x)) / row[i];
    }
}

void af_small_backward(int size, int stride, const double *lower, double *x)
{
    for (int i = size - 1; i >= 0; i--) {
        const double *row = lower + (int64_t)i * stride;
        x[i] /= row[i];
        for (int j = 0; j < i; j++)
            x[j] -= row[j] * x[i];
    }
}

double af_normal_prior_distance(const af_normal_prior *prior, const double *x)
{
    const double *entry = prior->precision;
    double sum = 0;
    for (int i = 0; i < prior->size; i++)
        for (int j = 0; j < prior->size; j++)
            sum += (x[i] - prior->mean[i]) * *entry++ * (x[j] - prior->mean[j]);
    return sum;
}

double af_normal_posterior(const af_normal_prior *prior, double *precision, double *linear)
{
    int size = prior->size;
    /* P += V^-1 and b += V^-1 m, for the prior N(m, V). The mean is then P^-1 b. */
    for (int i = 0; i < size; i++) {
        int64_t row = (int64_t)i * size;
        linear[i] += af_inner_product(size, prior->precision + row, prior->mean);
        for (int j = 0; j <= i; j++)
            precision[row + j] += prior->precision[row + j];
    }
    double logdet = af_small_cholesky(size, size, precision);
    af_small_forward(size, size, precision, linear);
    af_small_backward(size, size, precision, linear);
    return logdet;
}
