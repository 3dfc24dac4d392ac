#include "graph/orient.h"

/* A sum held without error, as non-zero terms of rising size whose bits do not overlap. */
typedef struct {
    double terms[12];
    int count;
} exact_sum;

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

static void add_product(exact_sum *sum, double a, double b)
{
    add(sum, fma(a, b, -(a * b)));
    add(sum, a * b);
}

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
