#include "field/entries.h"

enum { ROWS_IN_TASK = 4096, LOPSIDED = 8 };

typedef struct {
    af_run *run;
    const af_links *left, *middle, *right, *wanted;
    double *out;
} product;

static int64_t row_length(const af_links *w, int32_t i) { return w->indptr[i + 1] - w->indptr[i]; }

/* The sum over k of a_ik b_jk. */
static double dot_rows(const af_links *a, int32_t i, const af_links *b, int32_t j)
{
    if (row_length(a, i) > row_length(b, j))
        return dot_rows(b, j, a, i);
    double sum = 0;
    int64_t e = a->indptr[i], f = b->indptr[j];
    /* Merging with a hub's row for each of its neighbours would take quadratic time. */
    if (row_length(b, j) > LOPSIDED * row_length(a, i)) {
        for (; e < a->indptr[i + 1]; e++)
            sum += a->values[e] * af_weight_of(b, j, a->indices[e]);
        return sum;
    }
    while (e < a->indptr[i + 1] && f < b->indptr[j + 1]) {
        int32_t here = a->indices[e], there = b->indices[f];
        if (here == there)
            sum += a->values[e] * b->values[f];
        e += here <= there;
        f += there <= here;
    }
    return sum;
}

/* The sum over k and l of left_ik middle_kl right_jl. */
static double entry(const product *p, int32_t i, int32_t j)
{
    if (!p->middle)
        return dot_rows(p->left, i, p->right, j);
    double sum = 0;
    for (int64_t e = p->left->indptr[i]; e < p->left->indptr[i + 1]; e++)
        sum += p->left->values[e] * dot_rows(p->middle, p->left->indices[e], p->right, j);
    return sum;
}

static af_status fill_rows(void *data, int64_t task, int worker)
{
    const product *p = data;
    const af_links *wanted = p->wanted;
    for (int64_t i = task * ROWS_IN_TASK; i < (task + 1) * ROWS_IN_TASK && i < wanted->n; i++) {
        for (int64_t e = wanted->indptr[i]; e < wanted->indptr[i + 1]; e++)
            p->out[e] = entry(p, (int32_t)i, wanted->indices[e]);
        if (i % 16 == 0 && af_interrupted(p->run, worker))
            return AF_INTERRUPTED;
    }
    return AF_OK;
}

af_status af_product_entries(af_run *run, const af_links *left, const af_links *middle,
                             const af_links *right, const af_links *wanted, double *out)
{
    product p = {run, left, middle, right, wanted, out};
    return af_parallel_for(run, (wanted->n - 1) / ROWS_IN_TASK + 1, fill_rows, &p);
}
