/* Forward and backward substitution with one front's panel.
 *
 *     forward, L x = b       x_i = (b_i - the sum over j < i of l_ij x_j) / l_ii
 *     backward, L' x = b     x_j = (b_j - the sum over i > j of l_ij x_i) / l_jj
 *
 * The panel's diagonal holds 1 / l_ii. Going forward, the border's rows are not divided, and go up
 * to the parent. Going backward, they come down from it already solved.
 *
 * The front's rows of the right-hand sides are gathered into x. Vectors run along a strip of the
 * panel for a single right-hand side, and across the right-hand sides for several. Either way the
 * panel is read once, in the order of memory. */
#include <string.h>

#include "factor/quad.h"
#include "factor/substitution.h"

/* Doubles of the factor, and sites, between a prefetch and its use. */
enum { LOOKAHEAD = 384, SITES_AHEAD = 16 };
enum { ROWS_BETWEEN_POLLS = 512 };

/* An address that is only prefetched need not lie in the factor. */
AF_INLINE void prefetch_beyond(const double *at, int64_t doubles)
{
    __builtin_prefetch((const void *)((uintptr_t)at + (uintptr_t)doubles * sizeof(double)));
}

/* In each kernel, `strip` holds rows i .. i + 3, of which the first `span - i` are pivots. */
static inline void forward_one(const double *strip, int64_t i, int64_t span, double *x)
{
    int64_t depth = af_min(i, span), j = 0;
    quad sums[4] = {quad_load(x + i), quad_all(0), quad_all(0), quad_all(0)};
    for (; j + 4 <= depth; j += 4)
        for (int c = 0; c < 4; c++) {
            if (c % 2 == 0)
                prefetch_beyond(strip + AF_STRIP * (j + c), LOOKAHEAD);
            sums[c] = quad_subtract_product(sums[c], quad_load(strip + AF_STRIP * (j + c)),
                                            quad_all(x[j + c]));
        }
    for (; j < depth; j++)
        sums[0] = quad_subtract_product(sums[0], quad_load(strip + AF_STRIP * j), quad_all(x[j]));
    quad sum = quad_add(quad_add(sums[0], sums[1]), quad_add(sums[2], sums[3]));
    if (i >= span) {
        quad_store(x + i, sum);
        return;
    }
    const double *tile = strip + AF_STRIP * i;
    double rows[4] = {quad_at(sum, 0), quad_at(sum, 1), quad_at(sum, 2), quad_at(sum, 3)};
    for (int c = 0; c < 4; c++)
        if (i + c < span) {
            rows[c] *= tile[5 * c];
            for (int r = c + 1; r < 4; r++)
                rows[r] -= tile[4 * c + r] * rows[c];
        }
    for (int r = 0; r < 4; r++)
        x[i + r] = rows[r];
}

/* `sums` has four partial sums for each pivot, which are added up when its turn comes. */
static inline void backward_one(const double *strip, int64_t i, int64_t span, double *x,
                                double *sums)
{
    double rows[4] = {x[i], x[i + 1], x[i + 2], x[i + 3]};
    const double *tile = strip + AF_STRIP * i;
    if (i < span)
        for (int c = 3; c >= 0; c--)
            if (i + c < span) {
                rows[c] -= quad_sum(quad_load(sums + AF_STRIP * (i + c)));
                for (int r = 3; r > c; r--)
                    rows[c] -= tile[4 * c + r] * rows[r];
                x[i + c] = rows[c] *= tile[5 * c];
            }
    quad known = quad_of(rows[0], rows[1], rows[2], rows[3]);
    for (int64_t at = AF_STRIP * (af_min(i, span) - 1); at >= 0; at -= AF_STRIP) {
        prefetch_beyond(strip + at, -LOOKAHEAD);
        quad_store(sums + at, quad_add_product(quad_load(sums + at), quad_load(strip + at), known));
    }
}

enum { MOST_QUADS = 3 - QUAD_PARTS };

AF_INLINE void forward_many(int quads, const double *strip, int64_t i, int64_t span, double *x,
                            int64_t width)
{
    quad rows[4][MOST_QUADS];
    for (int r = 0; r < 4; r++)
        for (int q = 0; q < quads; q++)
            rows[r][q] = quad_load(x + (i + r) * width + 4 * q);
    for (int64_t j = 0, depth = af_min(i, span); j < depth; j++) {
        prefetch_beyond(strip + AF_STRIP * j, LOOKAHEAD);
        for (int r = 0; r < 4; r++)
            for (int q = 0; q < quads; q++)
                rows[r][q] = quad_subtract_product(rows[r][q], quad_load(x + j * width + 4 * q),
                                                   quad_all(strip[AF_STRIP * j + r]));
    }
#pragma GCC unroll 4
    for (int c = 0; c < 4; c++)
        for (int q = 0; q < quads; q++) {
            if (i + c < span) {
                const double *column = strip + AF_STRIP * (i + c);
                rows[c][q] = quad_multiply(rows[c][q], quad_all(column[c]));
                for (int r = c + 1; r < 4; r++)
                    rows[r][q] = quad_subtract_product(rows[r][q], rows[c][q], quad_all(column[r]));
            }
            quad_store(x + (i + c) * width + 4 * q, rows[c][q]);
        }
}

AF_INLINE void backward_many(int quads, const double *strip, int64_t i, int64_t span, double *x,
                             int64_t width)
{
    quad rows[4][MOST_QUADS];
#pragma GCC unroll 4
    for (int c = 3; c >= 0; c--)
        for (int q = 0; q < quads; q++) {
            rows[c][q] = quad_load(x + (i + c) * width + 4 * q);
            if (i + c < span) {
                const double *column = strip + AF_STRIP * (i + c);
                for (int r = 3; r > c; r--)
                    rows[c][q] = quad_subtract_product(rows[c][q], rows[r][q], quad_all(column[r]));
                rows[c][q] = quad_multiply(rows[c][q], quad_all(column[c]));
                quad_store(x + (i + c) * width + 4 * q, rows[c][q]);
            }
        }
    for (int64_t j = af_min(i, span) - 1; j >= 0; j--) {
        prefetch_beyond(strip + AF_STRIP * j, -LOOKAHEAD);
        quad sums[MOST_QUADS];
        for (int q = 0; q < quads; q++)
            sums[q] = quad_load(x + j * width + 4 * q);
        for (int r = 0; r < 4; r++)
            for (int q = 0; q < quads; q++)
                sums[q] =
                    quad_subtract_product(sums[q], rows[r][q], quad_all(strip[AF_STRIP * j + r]));
        for (int q = 0; q < quads; q++)
            quad_store(x + j * width + 4 * q, sums[q]);
    }
}

/* Copy `count` values that lie `step` apart, times a factor. */
AF_INLINE void copy_row(double *to, const double *from, int64_t count, int64_t step, double factor)
{
    int64_t c = 0;
    quad factors = quad_all(factor);
    if (step == 1)
        for (; c + 4 <= count; c += 4)
            quad_store(to + c, quad_multiply(factors, quad_load(from + c)));
    for (; c + 4 <= count; c += 4) {
        const double *at = from + c * step;
        quad values = quad_of(at[0], at[step], at[2 * step], at[3 * step]);
        quad_store(to + c, quad_multiply(factors, values));
    }
    for (int r = 0; r < 3; r++)
        if (c + r < count)
            to[c + r] = factor * from[(c + r) * step];
}

/* Sites that are eliminated together lie far apart, so their rows are fetched beforehand. */
AF_INLINE void prefetch_rows(int64_t count, const af_substitution *job, int64_t column,
                             bool is_forward)
{
    const af_tree *tree = job->factor->tree;
    int64_t site = tree->order[is_forward ? af_min(column + SITES_AHEAD, tree->n - 1)
                                          : af_max(column - SITES_AHEAD, 0)];
    for (int64_t c = 0; c < count; c += 8) {
        __builtin_prefetch(job->solution + site * job->solution_step + c, 1);
        if (is_forward)
            __builtin_prefetch(job->right.values + site * job->right.row_step +
                               c * job->right.column_step);
    }
    if (job->right.scale)
        __builtin_prefetch(job->right.scale + site);
}

AF_INLINE void store_pivot_rows(int64_t count, int64_t width, const af_substitution *job,
                                const af_front *front, const double *x, const double *scale)
{
    const int32_t *sites = job->factor->tree->order + front->first_column;
    for (int32_t j = 0; j < front->pivots; j++)
        copy_row(job->solution + sites[j] * job->solution_step, x + j * width, count, 1,
                 scale ? scale[sites[j]] : 1);
}

AF_INLINE void send_child_rows(int64_t width, const af_walker *walker, int32_t c, const double *x)
{
    const af_tree *tree = walker->sweep->tree;
    const int32_t *parent_rows = tree->parent_rows + tree->fronts[c].border_start;
    double *to = af_block(walker, c);
    for (int32_t i = 0, border = tree->fronts[c].border; i < border; i++, to += width) {
        const double *row = x + parent_rows[i] * width;
        if (width == 1)
            *to = *row;
        else
            for (int64_t q = 0; q < width; q += 4)
                quad_store(to + q, quad_load(row + q));
    }
}

static inline bool is_stopped(const af_walker *walker, int64_t row)
{
    return row % ROWS_BETWEEN_POLLS == ROWS_BETWEEN_POLLS - AF_STRIP && af_poll(walker);
}

AF_INLINE void add_child_rows(int64_t width, const af_walker *walker, int32_t c, double *x)
{
    const af_tree *tree = walker->sweep->tree;
    const int32_t *parent_rows = tree->parent_rows + tree->fronts[c].border_start;
    const double *from = af_block(walker, c);
    for (int32_t i = 0; i < tree->fronts[c].border; i++, from += width) {
        double *row = x + parent_rows[i] * width;
        if (width == 1)
            *row += *from;
        else
            for (int64_t q = 0; q < width; q += 4)
                quad_add_to(row + q, quad_load(from + q));
    }
}

AF_INLINE af_status forward(int64_t count, int64_t width, const af_substitution *job,
                            const af_walker *walker, int32_t s)
{
    const af_tree *tree = job->factor->tree;
    const af_front *front = &tree->fronts[s];
    int64_t span = front->span, rows = af_whole_strips(af_front_rows(front));
    double *x = walker->scratch;
    memset(x, 0, (size_t)(rows * width) * sizeof(double));
    for (int32_t j = 0, column = front->first_column; j < front->pivots; j++, column++) {
        prefetch_rows(count, job, column, true);
        int32_t site = tree->order[column];
        copy_row(x + j * width, job->right.values + site * job->right.row_step, count,
                 job->right.column_step, job->right.scale ? 1 / job->right.scale[site] : 1);
    }
    for (int32_t c = s - 1; af_is_child(tree, s, c); c = af_previous_sibling(tree, c))
        add_child_rows(width, walker, c, x);

    const double *strip = af_panel(job->factor, front, job->side);
    for (int64_t i = 0; i < rows; i += AF_STRIP) {
        if (is_stopped(walker, i))
            return AF_INTERRUPTED;
        int64_t c = 0;
        if (width == 1)
            forward_one(strip, i, span, x);
        for (; c + 4 * MOST_QUADS <= width; c += 4 * MOST_QUADS)
            forward_many(MOST_QUADS, strip, i, span, x + c, width);
        if (c + 4 <= width)
            forward_many(1, strip, i, span, x + c, width);
        strip += AF_STRIP * af_min(i + AF_STRIP, span);
    }
    store_pivot_rows(count, width, job, front, x, NULL);
    memcpy(af_block(walker, s), x + span * width, (size_t)(front->border * width) * sizeof(double));
    return AF_OK;
}

AF_INLINE af_status backward(int64_t count, int64_t width, const af_substitution *job,
                             const af_walker *walker, int32_t s)
{
    const af_tree *tree = job->factor->tree;
    const af_front *front = &tree->fronts[s];
    int64_t span = front->span, rows = af_whole_strips(af_front_rows(front));
    double *x = walker->scratch;
    memset(x, 0, (size_t)(rows * width + (width == 1 ? AF_STRIP * span : 0)) * sizeof(double));
    for (int32_t j = 0, column = front->first_column; j < front->pivots; j++, column++) {
        prefetch_rows(count, job, column, false);
        if (job->is_root)
            copy_row(x + j * width, job->right.values + column * job->right.row_step, count,
                     job->right.column_step, 1);
        else
            copy_row(x + j * width, job->solution + tree->order[column] * job->solution_step, count,
                     1, 1);
    }
    memcpy(x + span * width, af_block(walker, s), (size_t)(front->border * width) * sizeof(double));

    const double *strip = af_panel(job->factor, front, job->side) + af_panel_size(front);
    for (int64_t i = rows - AF_STRIP; i >= 0; i -= AF_STRIP) {
        if (is_stopped(walker, i))
            return AF_INTERRUPTED;
        strip -= AF_STRIP * af_min(i + AF_STRIP, span);
        int64_t c = 0;
        if (width == 1)
            backward_one(strip, i, span, x, x + rows);
        for (; c + 4 * MOST_QUADS <= width; c += 4 * MOST_QUADS)
            backward_many(MOST_QUADS, strip, i, span, x + c, width);
        if (c + 4 <= width)
            backward_many(1, strip, i, span, x + c, width);
    }
    store_pivot_rows(count, width, job, front, x, job->right.scale);
    for (int32_t c = s - 1; af_is_child(tree, s, c); c = af_previous_sibling(tree, c))
        send_child_rows(width, walker, c, x);
    return AF_OK;
}

af_status AF_VARIANT(af_substitute_forward)(void *data, const af_walker *walker, int32_t front)
{
    const af_substitution *job = data;
    return job->width == 1   ? forward(1, 1, job, walker, front)
           : job->width == 4 ? forward(job->count, 4, job, walker, front)
                             : forward(job->count, job->width, job, walker, front);
}

af_status AF_VARIANT(af_substitute_backward)(void *data, const af_walker *walker, int32_t front)
{
    const af_substitution *job = data;
    return job->width == 1   ? backward(1, 1, job, walker, front)
           : job->width == 4 ? backward(job->count, 4, job, walker, front)
                             : backward(job->count, job->width, job, walker, front);
}
