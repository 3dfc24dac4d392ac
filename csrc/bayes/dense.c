/* The data's columns are appended to R as further rows, so the factorisation turns them into
 * (L^-1 data)'. Places are filled up to whole tiles with independent ones that have no data. */
#include "bayes/dense.h"

#include <math.h>

#include "bayes/lanes.h"

enum { DEPTH = 3, HEIGHT = DEPTH * LANES, TILE = LANES };

typedef struct {
    lanes part[DEPTH];
} column;

typedef struct {
    const af_point_data *points;
    int smoothness;
    double rate, diagonal;
    int64_t size; /* places, filled up */
    column *panels;
    double *scales; /* reciprocals of L's diagonal */
} factorization;

static inline column *panel_at(const factorization *f, int64_t panel)
{
    return f->panels + HEIGHT * panel * (panel + 1) / 2;
}

/* Its entries lie HEIGHT apart. */
static inline double *row_at(const factorization *f, int64_t row)
{
    return (double *)panel_at(f, row / HEIGHT) + row % HEIGHT;
}

/* R_ij = correlation(rate |x_i - x_j|^2) for HEIGHT rows, with 1 + nugget on the diagonal. */
static void fill_panel(const factorization *f, int64_t first, int64_t width)
{
    const af_place *places = f->points->sets.places;
    int64_t n = f->points->sets.count;
    column *panel = panel_at(f, first / HEIGHT), at[3] = {0};
    for (int r = 0; r < HEIGHT; r++)
        for (int axis = 0; axis < 3; axis++)
            at[axis].part[r / LANES][r % LANES] = places[first + r < n ? first + r : 0].at[axis];
    for (int64_t j = 0; j < width; j++)
        for (int d = 0; d < DEPTH; d++) {
            lanes squares = {0};
            for (int axis = 0; axis < 3; axis++) {
                lanes gap = at[axis].part[d] - places[j < n ? j : 0].at[axis];
                squares += gap * gap;
            }
            panel[j].part[d] = f->rate * squares;
        }
    for (int64_t j = 0; j < width; j++)
        for (int d = 0; d < DEPTH; d++)
            panel[j].part[d] = lanes_correlation(f->smoothness, panel[j].part[d]);

    int columns = f->points->columns;
    for (int64_t i = first; i < first + HEIGHT; i++) {
        double *row = row_at(f, i);
        bool is_data = i >= f->size && i < f->size + columns;
        for (int64_t j = 0; i >= n && j < width; j++)
            row[HEIGHT * j] = is_data && j < n ? f->points->data[j * columns + i - f->size] : 0;
        if (i < f->size)
            row[HEIGHT * i] = i < n ? f->diagonal : 1;
    }
}

/* R_ic -= sum over k < j of L_ik L_ck, for the columns c = j .. j + TILE - 1. */
static inline void reduce_tile(column *panel, const double *rows, int64_t j)
{
    column tile[TILE];
    for (int c = 0; c < TILE; c++)
        tile[c] = panel[j + c];
    for (int64_t k = 0; k < j; k++)
        for (int c = 0; c < TILE; c++)
            for (int d = 0; d < DEPTH; d++)
                tile[c].part[d] -= panel[k].part[d] * rows[HEIGHT * k + c];
    for (int c = 0; c < TILE; c++)
        panel[j + c] = tile[c];
}

/* L_ij = (R_ij - sum over k < j of L_ik L_jk) / L_jj, where the same difference at i = j is the
 * pivot L_jj^2. Returns the sum of the logarithms of the panel's pivots, or NaN. */
static double factor_panel(const factorization *f, int64_t first, int64_t width)
{
    column *panel = panel_at(f, first / HEIGHT);
    double logdet = 0;
    for (int64_t j = 0; j < width; j += TILE) {
        const double *rows = row_at(f, j);
        reduce_tile(panel, rows, j);
        for (int c = 0; c < TILE; c++) {
            column *own = panel + j + c;
            for (int e = 0; e < c; e++) {
                double entry = rows[HEIGHT * (j + e) + c];
                for (int d = 0; d < DEPTH; d++)
                    own->part[d] -= panel[j + e].part[d] * entry;
            }
            if (j >= first) {
                double pivot = rows[HEIGHT * (j + c) + c];
                if (!(pivot > AF_SMALLEST_PIVOT))
                    return NAN;
                f->scales[j + c] = 1 / sqrt(pivot);
                logdet += log(pivot);
            }
            for (int d = 0; d < DEPTH; d++)
                own->part[d] *= f->scales[j + c];
        }
    }
    return logdet;
}

af_status AF_VARIANT(af_whiten_dense)(af_run *run, const af_point_data *points,
                                      const af_correlation *correlation, double *scratch,
                                      double *products, double *logdet)
{
    int64_t size = (points->sets.count + TILE - 1) / TILE * TILE;
    int columns = points->columns;
    const factorization f = {
        .points = points,
        .smoothness = correlation->smoothness,
        .rate = squared_rate(correlation),
        .diagonal = 1 + correlation->nugget,
        .size = size,
        .panels = (column *)(scratch + size),
        .scales = scratch,
    };
    *logdet = 0;
    for (int64_t first = 0; first < size + columns; first += HEIGHT) {
        if (first > 500 && af_interrupted(run, 0))
            return AF_INTERRUPTED;
        int64_t width = first + HEIGHT < size ? first + HEIGHT : size;
        fill_panel(&f, first, width);
        if (isnan(*logdet += factor_panel(&f, first, width)))
            return AF_OK;
    }
    /* data' R^-1 data = (L^-1 data)' (L^-1 data) */
    for (int a = 0; a < columns; a++)
        for (int b = 0; b <= a; b++) {
            const double *x = row_at(&f, size + a), *y = row_at(&f, size + b);
            for (int64_t j = 0; j < size; j++)
                products[(int64_t)a * columns + b] += x[HEIGHT * j] * y[HEIGHT * j];
        }
    return AF_OK;
}
