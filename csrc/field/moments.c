#include "field/moments.h"

#include "runtime/memory.h"

enum { ROWS_IN_TASK = 4096, LINKS_AHEAD = 12 };

typedef struct {
    af_run *run;
    const af_links *w, *transposed;
    const double *v;
    double *rows; /* for each worker, a dense row that is zero between uses */
    double *out;
} sums;

/* row += factor * (the first `end` columns of row k of w) */
static void add_row(double *row, double factor, const af_links *w, int32_t k, int32_t end)
{
    for (int64_t e = w->indptr[k]; e < w->indptr[k + 1] && w->indices[e] < end; e++)
        row[w->indices[e]] += factor * w->values[e];
}

/* The sum of v_j w_kj row_j over those columns. */
static double dot_row(const double *row, const double *v, const af_links *w, int32_t k, int32_t end)
{
    double sum = 0;
    for (int64_t e = w->indptr[k]; e < w->indptr[k + 1] && w->indices[e] < end; e++)
        sum += v[w->indices[e]] * w->values[e] * row[w->indices[e]];
    return sum;
}

/* The sum of v_j row_j^2 over those columns, which are cleared so that none counts twice. */
static double take_squares(double *row, const double *v, const af_links *w, int32_t k, int32_t end)
{
    double sum = 0;
    for (int64_t e = w->indptr[k]; e < w->indptr[k + 1] && w->indices[e] < end; e++) {
        int32_t j = w->indices[e];
        sum += v[j] * row[j] * row[j];
        row[j] = 0;
    }
    return sum;
}

static af_status fill_rows(void *data, int64_t task, int worker)
{
    const sums *s = data;
    const af_links *w = s->w, *t = s->transposed;
    double *row = s->rows + (int64_t)worker * w->n;
    int64_t end = (task + 1) * ROWS_IN_TASK < w->n ? (task + 1) * ROWS_IN_TASK : w->n;
    for (int32_t i = (int32_t)(task * ROWS_IN_TASK); i < end; i++) {
        double *out = s->out + 3 * (int64_t)i;
        /* Row i of G is the sum over k of w_ki times row k of W. */
        for (int64_t e = t->indptr[i]; e < t->indptr[i + 1]; e++) {
            if (e + LINKS_AHEAD < t->indptr[w->n]) {
                int32_t start = w->indptr[t->indices[e + LINKS_AHEAD]];
                __builtin_prefetch(w->indices + start);
                __builtin_prefetch(w->values + start);
            }
            add_row(row, t->values[e], w, t->indices[e], i);
        }
        /* S_ij = w_ij + w_ji */
        out[1] = dot_row(row, s->v, w, i, i) + dot_row(row, s->v, t, i, i);
        out[0] = 0;
        for (int64_t e = t->indptr[i]; e < t->indptr[i + 1]; e++)
            out[0] += take_squares(row, s->v, w, t->indices[e], i);

        add_row(row, 1, w, i, i);
        add_row(row, 1, t, i, i);
        out[2] = take_squares(row, s->v, w, i, i);
        out[2] += take_squares(row, s->v, t, i, i);
        if (i % 16 == 0 && af_interrupted(s->run, worker))
            return AF_INTERRUPTED;
    }
    return AF_OK;
}

af_status af_moment_sums(af_run *run, const af_links *w, const af_links *transposed,
                         const double *v, double *out)
{
    double *rows = af_alloc_zeroed(run, (int64_t)run->workers * w->n, sizeof *rows);
    if (!rows)
        return AF_NO_MEMORY;
    sums s = {run, w, transposed, v, rows, out};
    af_status status = af_parallel_for(run, (w->n - 1) / ROWS_IN_TASK + 1, fill_rows, &s);
    af_free(rows);
    return status;
}
