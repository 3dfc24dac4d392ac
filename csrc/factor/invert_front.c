/* The inverse Z on one front's rows, given Z on its border (Takahashi, Fagan and Chen 1973).
 *
 * Z L = U^-T is upper triangular, which gives each column of Z from the later ones. Side 0 holds Z,
 * and side 1 holds Z', for which L and U change places. Both are full squares in strips, and dummy
 * pivots come first, so that the border begins a strip. */
#include "factor/inversion.h"
#include "factor/tiles.h"

typedef struct {
    const af_inversion *job;
    const af_walker *walker;
    const af_front *front;
    int32_t index, child;
    int sides;
    double *square[2];
    int64_t dummies, rows; /* rows include the dummies */
    int64_t pivot_strips, strips;
    int64_t block_start, block_end; /* the strips of columns being inverted */
} inverse_front;

static inline double *square_strip(const inverse_front *f, int side, int64_t strip)
{
    return f->square[side] + AF_TILE * f->strips * strip;
}

/* Columns 4 j .. 4 j + 3 of the panel, as a strip. */
static inline double *transposed_strip(const inverse_front *f, int side, int64_t j)
{
    return square_strip(f, side, f->strips + j - f->block_start);
}

/* A row by the front's own numbering, from its first true column on. */
static inline const double *square_row(const inverse_front *f, int side, int64_t row)
{
    row += f->dummies;
    return square_strip(f, side, row >> 2) + (row & 3) + AF_STRIP * f->dummies;
}

static void receive_border_strip(const void *data, int64_t step)
{
    const inverse_front *f = data;
    int64_t i = f->strips - 1 - step;
    for (int side = 0; side < f->sides; side++) {
        const double *from = af_block(f->walker, f->index) + side * af_update_size(f->front) +
                             af_triangle_strip(i - f->pivot_strips);
        double *row = square_strip(f, side, i);
        for (int64_t j = f->pivot_strips; j <= i; j++, from += AF_TILE) {
            quad tile[GROUP][4];
            for (int c = 0; c < 4; c++)
                tile[0][c] = quad_load(from + 4 * c);
            store_tiles(1, tile, &row, j);
            if (j < i)
                quad_store_transposed(square_strip(f, f->sides - 1 - side, j) + AF_TILE * i,
                                      tile[0]);
        }
    }
}

/* A child's border gets Z(p_i, p_j), where p lists its rows in this front. */
static void send_child_strip(const void *data, int64_t step)
{
    const inverse_front *f = data;
    const af_tree *tree = f->job->factor->tree;
    const af_front *child = &tree->fronts[f->child];
    const int32_t *parent_rows = tree->parent_rows + child->border_start;
    int64_t i = af_strips(child->border) - 1 - step;
    int64_t end = af_min(AF_STRIP * (i + 1), child->border);
    for (int side = 0; side < f->sides; side++) {
        double *to =
            af_block(f->walker, f->child) + side * af_update_size(child) + af_triangle_strip(i);
        const double *rows[AF_STRIP];
        for (int r = 0; r < AF_STRIP; r++)
            rows[r] = square_row(f, side, parent_rows[af_min(AF_STRIP * i + r, end - 1)]);
        for (int64_t j = 0; j < end; j++) {
            int64_t at = AF_STRIP * (int64_t)parent_rows[j];
            quad_store(to + AF_STRIP * j,
                       quad_of(rows[0][at], rows[1][at], rows[2][at], rows[3][at]));
        }
    }
}

/* Dummy columns repeat the first true one. They come last in the recurrence and reach nothing. */
static void transpose_panel_strip(const void *data, int64_t step)
{
    const inverse_front *f = data;
    int64_t j = f->block_start + step, first = AF_STRIP * j - f->dummies, span = f->front->span;
    for (int side = 0; side < f->sides; side++) {
        const double *panel = af_panel(f->job->factor, f->front, side);
        double *to = transposed_strip(f, side, j) + AF_STRIP * f->dummies;
        if (!f->dummies) {
            for (int64_t i = j; i < f->strips; i++) {
                const double *from = panel + af_trapezoid_strip(i, span) + AF_TILE * j;
                quad_store_transposed(to + AF_TILE * i,
                                      (quad[]){quad_load(from), quad_load(from + 4),
                                               quad_load(from + 8), quad_load(from + 12)});
            }
            continue;
        }
        int64_t columns[4], row = af_max(first, 0);
        for (int c = 0; c < 4; c++)
            columns[c] = AF_STRIP * af_max(first + c, 0);
        for (; row < first + AF_STRIP; row++)
            for (int c = 0; c <= row - first; c++)
                to[AF_STRIP * row + c] = panel[af_trapezoid_row(row, span) + columns[c]];
        for (; row < af_front_rows(f->front); row++) {
            const double *from = panel + af_trapezoid_row(row, span);
            quad_store(to + AF_STRIP * row, quad_of(from[columns[0]], from[columns[1]],
                                                    from[columns[2]], from[columns[3]]));
        }
    }
}

/* Z_ij = -(the sum over k > j of Z_ik L_kj) L_jj^-1, for tiles j from start to end - 1 of strips i
 * onwards, which lie below the diagonal. Their mirrors are stored too. */
AF_INLINE void invert_tiles(int strips, const inverse_front *f, int side, int64_t i, int64_t start,
                            int64_t end)
{
    enum { DEPTH = AF_STRIP * DEPTH_STRIPS };
    double *rows[GROUP];
    for (int s = 0; s < strips; s++)
        rows[s] = square_strip(f, side, i + s);
    int64_t near = af_min(AF_STRIP * start + DEPTH, f->rows);
    for (int64_t far = near; far < f->rows; far += DEPTH)
        for (int64_t j = start; j < end; j++) {
            const double *panel = transposed_strip(f, side, j);
            const double *next = j + 1 < end ? transposed_strip(f, side, j + 1) : panel;
            quad tiles[GROUP][4];
            negated_products(strips, tiles, rows, panel, next, far, af_min(far + DEPTH, f->rows));
            if (far > near)
                add_tiles(strips, tiles, rows, j);
            store_tiles(strips, tiles, rows, j);
        }
    for (int64_t j = end - 1; j >= start; j--) {
        const double *panel = transposed_strip(f, side, j), *diagonal = panel + AF_TILE * j;
        quad tiles[GROUP][4];
        negated_products(strips, tiles, rows, panel,
                         transposed_strip(f, side, af_max(j - 1, start)), AF_STRIP * (j + 1), near);
        if (near < f->rows)
            add_tiles(strips, tiles, rows, j);
        /* X L_jj = T, by columns: x_c = (t_c - the sum over e > c of x_e l_ec) / l_cc. */
        for (int c = 3; c >= 0; c--)
            for (int s = 0; s < strips; s++) {
                for (int e = 3; e > c; e--)
                    tiles[s][c] = quad_subtract_product(tiles[s][c], tiles[s][e],
                                                        quad_all(diagonal[4 * e + c]));
                tiles[s][c] = quad_multiply(tiles[s][c], quad_all(diagonal[5 * c]));
            }
        store_tiles(strips, tiles, rows, j);
        for (int s = 0; s < strips; s++)
            quad_store_transposed(square_strip(f, f->sides - 1 - side, j) + AF_TILE * (i + s),
                                  tiles[s]);
    }
}

static void invert_group(const inverse_front *f, int64_t i, int64_t strips, int64_t start,
                         int64_t end)
{
    for (int side = 0; side < f->sides; side++)
        WITH_STRIPS(strips, invert_tiles, f, side, i, start, end);
}

static void invert_below_block(const void *data, int64_t step)
{
    const inverse_front *f = data;
    int64_t i = f->block_end + GROUP * step;
    invert_group(f, i, af_min(GROUP, f->strips - i), f->block_start, f->block_end);
}

/* z_rc = ([r = c] / l_cc - the sum over e > c of z_re l_ec) / l_cc, for r >= c within tile j. */
AF_INLINE void invert_diagonal_tile(int sides, const inverse_front *f, int64_t j)
{
    double *z[2];
    const double *diagonal[2];
    for (int side = 0; side < sides; side++) {
        double *row = square_strip(f, side, j);
        quad tile[GROUP][4];
        negated_products(1, tile, &row, transposed_strip(f, side, j), row, AF_STRIP * (j + 1),
                         f->rows);
        store_tiles(1, tile, &row, j);
        z[side] = row + AF_TILE * j;
        diagonal[side] = transposed_strip(f, side, j) + AF_TILE * j;
    }
#pragma GCC unroll 4
    for (int c = 3; c >= 0; c--)
#pragma GCC unroll 4
        for (int r = 3; r >= c; r--)
            for (int side = 0; side < (r == c ? 1 : sides); side++) {
                double scale = diagonal[side][5 * c], sum = z[side][4 * c + r];
                if (r == c)
                    sum += scale;
                for (int e = 3; e > c; e--)
                    sum -= z[side][4 * e + r] * diagonal[side][4 * e + c];
                z[side][4 * c + r] = z[sides - 1 - side][4 * r + c] = sum * scale;
            }
}

static void invert_diagonal_block(const inverse_front *f)
{
    for (int64_t j = f->block_end - 1; j >= f->block_start; j--) {
        for (int64_t i = j + 1; i < f->block_end; i += GROUP)
            invert_group(f, i, af_min(GROUP, f->block_end - i), j, j + 1);
        if (f->sides == 1)
            invert_diagonal_tile(1, f, j);
        else
            invert_diagonal_tile(2, f, j);
    }
}

static void report_entries(const inverse_front *f)
{
    const af_inversion *job = f->job;
    const int32_t *sites = job->factor->tree->order + f->front->first_column;
    if (job->diagonal)
        for (int64_t j = 0; j < f->front->pivots; j++)
            job->diagonal[sites[j]] = square_row(f, 0, j)[AF_STRIP * j];
    for (const af_term *term = job->wanted; term < job->wanted + job->wanted_count; term++) {
        const af_entry *end = term->entries + term->starts[f->index + 1];
        for (const af_entry *entry = term->entries + term->starts[f->index]; entry < end; entry++)
            job->selected[(int64_t)entry->value] =
                square_row(f, term->side % f->sides, entry->row)[AF_STRIP * (int64_t)entry->column];
    }
}

/* tr(Z B) is the sum of Z'(i, j) B(i, j). One side stands for both triangles of a symmetric B, and
 * two sides each hold the diagonal. */
static void add_traces(const inverse_front *f)
{
    const af_pencil *pencil = f->job->traced;
    double *traces = f->job->traces + (int64_t)f->walker->part * pencil->coefficient_count;
    for (const af_term *term = pencil->terms; term < pencil->terms + pencil->term_count; term++) {
        double sum = 0;
        if (term->diagonal) {
            for (int64_t j = 0; j < f->front->pivots; j++)
                sum +=
                    term->diagonal[f->front->first_column + j] * square_row(f, 0, j)[AF_STRIP * j];
        } else {
            const af_entry *end = term->entries + term->starts[f->index + 1];
            for (const af_entry *e = term->entries + term->starts[f->index]; e < end; e++)
                sum +=
                    (e->row == e->column ? 1 : 2) * e->value *
                    square_row(f, f->sides - 1 - term->side, e->row)[AF_STRIP * (int64_t)e->column];
            sum /= f->sides;
        }
        traces[term->coefficient] += sum;
    }
}

af_status AF_VARIANT(af_invert_front)(void *data, const af_walker *walker, int32_t index)
{
    const af_inversion *job = data;
    const af_tree *tree = job->factor->tree;
    const af_front *front = &tree->fronts[index];
    int sides = job->factor->sides;
    inverse_front f = {
        .job = job,
        .walker = walker,
        .front = front,
        .index = index,
        .sides = sides,
        .square = {walker->scratch, walker->scratch + (sides - 1) * af_inverse_side_size(front)},
        .dummies = af_whole_strips(front->span) - front->span,
        .rows = af_whole_strips(front->span) + front->border,
        .pivot_strips = af_strips(front->span),
        .strips = af_inverse_strips(front),
    };
    bool heavy = af_is_heavy(front);
    af_status status = af_spread(walker, heavy, af_strips(front->border), receive_border_strip, &f);
    for (f.block_end = f.pivot_strips; f.block_end > 0 && !status; f.block_end = f.block_start) {
        f.block_start = af_max(f.block_end - AF_INVERSION_STRIPS, 0);
        status = af_spread(walker, heavy, f.block_end - f.block_start, transpose_panel_strip, &f);
        int64_t groups = (f.strips - f.block_end + GROUP - 1) / GROUP;
        if (!status && !(status = af_spread(walker, heavy, groups, invert_below_block, &f)))
            invert_diagonal_block(&f);
    }
    if (!status)
        report_entries(&f);
    if (!status && job->traced)
        add_traces(&f);
    for (f.child = index - 1; af_is_child(tree, index, f.child) && !status;
         f.child = af_previous_sibling(tree, f.child)) {
        const af_front *child = &tree->fronts[f.child];
        status = af_spread(walker, heavy && af_is_heavy(child), af_strips(child->border),
                           send_child_strip, &f);
    }
    return status;
}
