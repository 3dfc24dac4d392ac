#include "graph/orient.h"

/* A sum held without error, as non-zero terms of rising size whose bits do not overlap. */
typedef struct {
    double terms[12];
    int count;
} exact_sum;

/* Knuth's two-sum: value + term = total + error exactly. The total goes on to the next term. */
static void add(exact_sum *sum, double value)
{
    int kept = 0;
    for (int i = 0; i < sum->count; i++) {
        double term = sum->terms[i], total = value + term, part = total - value;
        double error = (value - (total - part)) + (term - part);
        if (error != 0)
            sum->terms[kept++] = error;
        value = total;
    }
    if (value != 0)
        sum->terms[kept++] = value;
    sum->count = kept;
}

/* The leading 26 bits of a number. The rest fits in 26 more, with its own sign. */
static double high_half(double value)
{
    double spread = (0x1p27 + 1) * value;
    return spread - (spread - value);
}

/* Dekker (1971): products of halves are exact, and give a * b - fl(a * b). This needs no fma(),
 * which MinGW's library does not round correctly. */
static void add_product(exact_sum *sum, double a, double b)
{
    double a_high = high_half(a), a_low = a - a_high, b_high = high_half(b), b_low = b - b_high;
    double rounded = a * b;
    add(sum, a_high * b_high - rounded + a_high * b_low + a_low * b_high + a_low * b_low);
    add(sum, rounded);
}

/* Twice the signed area is the sum over the triangle's edges of x_i y_(i + 1) - y_i x_(i + 1). */
int af_orient_exactly(af_xy a, af_xy b, af_xy c)
{
    const af_xy corners[4] = {a, b, c, a};
    exact_sum area = {.count = 0};
    for (int i = 0; i < 3; i++) {
        add_product(&area, corners[i].x, corners[i + 1].y);
        add_product(&area, -corners[i].y, corners[i + 1].x);
    }
    return area.count == 0 ? 0 : area.terms[area.count - 1] > 0 ? 1 : -1;
}
