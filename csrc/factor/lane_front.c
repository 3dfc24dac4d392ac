/* Eliminates a small front for four matrices at once, one in each lane of a vector.
 *
 * Such fronts spend their time on indices and short loops, which the lanes share. Loops run over
 * whole strips: what they compute above the diagonal or past the last row is never used. */
#include "factor/elimination.h"
#include "factor/quad.h"

/* A square of vectors for each side, column by column. */
typedef struct {
    double *side[2];
    int64_t step; /* doubles from one column to the next */
    int64_t pivots, rows;
} lane_square;

AF_INLINE void clear(const lane_square *square, double *side)
{
    for (int64_t i = 0; i < square->rows; i += AF_STRIP)
        for (int64_t j = 0; j < i + AF_STRIP; j += 2)
            for (int r = 0; r < 2 * AF_STRIP; r++)
                quad_store(side + (j + r / 4) * square->step + AF_LANES * (i + r % 4), quad_all(0));
}

/* F += coefficient * term, for the entries in the pivots' columns. */
AF_INLINE void add_terms(int sides, const lane_square *square, const af_elimination *job, int32_t s)
{
    const af_pencil *pencil = job->pencil;
    for (const af_term *term = pencil->terms; term < pencil->terms + pencil->term_count; term++) {
        quad coefficient = quad_load(job->coefficients + AF_LANES * term->coefficient);
        double *side = square->side[sides == 1 ? 0 : term->side];
        if (term->diagonal) {
            const double *diagonal = term->diagonal + pencil->tree->fronts[s].first_column;
            for (int64_t j = 0; j < square->pivots; j++)
                quad_add_to(side + j * (square->step + AF_LANES),
                            quad_multiply(coefficient, quad_all(diagonal[j])));
            continue;
        }
        const af_entry *end = term->entries + term->starts[s + 1];
        for (const af_entry *entry = term->entries + term->starts[s]; entry < end; entry++)
            quad_add_to(side + entry->column * square->step + AF_LANES * entry->row,
                        quad_multiply(coefficient, quad_all(entry->value)));
    }
}

/* Extend-add: F(p_i, p_j) += update(i, j), where p lists a child's rows in this front. */
AF_INLINE void add_update(const lane_square *square, double *side, const double *update,
                          const int32_t *parent_rows, int64_t border)
{
    for (int64_t i = 0; i < border; i += AF_STRIP) {
        double *rows[AF_STRIP];
        for (int r = 0; r < AF_STRIP; r++) {
            int64_t row = parent_rows[af_min(i + r, border - 1)];
            rows[r] = side + AF_LANES * (i + r < border ? row : square->rows);
        }
        for (int64_t j = 0, end = af_min(i + AF_STRIP, border); j < end; j++) {
            int64_t column = parent_rows[j] * square->step;
            for (int r = 0; r < AF_STRIP; r++, update += AF_LANES)
                quad_add_to(rows[r] + column, quad_load(update));
        }
    }
}

/* f_ij - the sum over k < depth of l_ik u_jk, for four rows from i and `width` columns from j. */
AF_INLINE void reduce(int width, quad tile[][AF_STRIP], const lane_square *square,
                      const double *side, const double *other, int64_t i, int64_t j, int64_t depth)
{
    const double *rows = side + AF_LANES * i, *factors = other + AF_LANES * j;
    for (int c = 0; c < width; c++)
        for (int r = 0; r < AF_STRIP; r++)
            tile[c][r] = quad_load(rows + (j + c) * square->step + AF_LANES * r);
    for (int64_t at = 0; at < depth * square->step; at += square->step)
        for (int r = 0; r < AF_STRIP; r++) {
            quad value = quad_load(rows + at + AF_LANES * r);
            for (int c = 0; c < width; c++)
                tile[c][r] = quad_subtract_product(tile[c][r], value,
                                                   quad_load(factors + at + AF_LANES * c));
        }
}

/* Fold a pivot into the running product, and mark the lanes where it is not positive and finite. */
AF_INLINE void record_pivot(quad pivot, quad *mantissa, quad_bits exponent[], quad_bits valid[])
{
    const uint64_t fraction = ((uint64_t)1 << 52) - 1, bias = 1023;
    for (int p = 0; p < QUAD_PARTS; p++) {
        valid[p] &= (quad_bits)(pivot.part[p] > 0) & (quad_bits)(pivot.part[p] < AF_LARGEST_PIVOT);
        quad_bits bits = (quad_bits)(mantissa->part[p] * pivot.part[p]);
        exponent[p] += (bits >> 52) - bias;
        mantissa->part[p] = (quad_part)((bits & fraction) | bias << 52);
    }
}

/* Column by column, l_ij = t_ij / sqrt(t_jj), where t_ij = f_ij - the sum over k < j of l_ik u_jk.
 * The diagonal gets 1 / sqrt(t_jj). Returns a bit for each lane that met a bad pivot. */
AF_INLINE unsigned factor_panel(int sides, const lane_square *square, af_product *product)
{
    quad mantissa = quad_load(product->mantissa);
    quad_bits exponent[QUAD_PARTS] = {0}, valid[QUAD_PARTS];
    for (int p = 0; p < QUAD_PARTS; p++)
        valid[p] = ~exponent[p];
    for (int64_t j = 0; j < square->pivots; j++) {
        quad scale = quad_all(0);
        for (int side = 0; side < sides; side++) {
            double *column = square->side[side] + j * square->step;
            for (int64_t i = j; i < square->rows; i += AF_STRIP) {
                quad tile[1][AF_STRIP];
                reduce(1, tile, square, square->side[side], square->side[sides - 1 - side], i, j,
                       j);
                if (side == 0 && i == j) {
                    record_pivot(tile[0][0], &mantissa, exponent, valid);
                    scale = quad_inverse_root(tile[0][0]);
                }
                for (int r = 0; r < AF_STRIP; r++)
                    quad_store(column + AF_LANES * (i + r), quad_multiply(tile[0][r], scale));
            }
            quad_store(column + AF_LANES * j, scale);
        }
    }
    quad_store(product->mantissa, mantissa);
    unsigned failed = 0;
    for (int lane = 0; lane < AF_LANES; lane++) {
        product->exponent[lane] += (int64_t)exponent[lane / PART_WIDTH][lane % PART_WIDTH];
        failed |= (unsigned)!valid[lane / PART_WIDTH][lane % PART_WIDTH] << lane;
    }
    return failed;
}

/* The Schur complement F_22 - L_21 U_21'. */
AF_INLINE void write_update(const lane_square *square, const double *side, const double *other,
                            double *update)
{
    for (int64_t i = square->pivots; i < square->rows; i += AF_STRIP)
        for (int64_t j = square->pivots; j < af_min(i + AF_STRIP, square->rows); j += 2) {
            quad tile[2][AF_STRIP];
            reduce(2, tile, square, side, other, i, j, square->pivots);
            for (int r = 0; r < 2 * AF_STRIP; r++, update += AF_LANES)
                quad_store(update, tile[r / 4][r % 4]);
        }
}

/* Copy out the first lane. */
static void keep_panel(const lane_square *square, const double *side, double *panel)
{
    for (int64_t i = 0; i < square->rows; i += AF_STRIP) {
        int64_t width = af_min(i + AF_STRIP, square->pivots);
        for (int64_t j = 0; j < width; j++) {
            const double *from = side + j * square->step + AF_LANES * i;
            quad_store(panel + AF_STRIP * j,
                       quad_of(from[0], from[AF_LANES], from[2 * AF_LANES], from[3 * AF_LANES]));
        }
        for (int64_t r = square->rows - i; r < AF_STRIP; r++)
            for (int64_t j = 0; j < width; j++)
                panel[AF_STRIP * j + r] = 0;
        panel += AF_STRIP * width;
    }
}

AF_INLINE void eliminate(int sides, af_elimination *job, const af_walker *walker, int32_t s)
{
    const af_tree *tree = job->pencil->tree;
    const af_front *front = &tree->fronts[s];
    const lane_square square = {
        .side = {walker->scratch, walker->scratch + (sides - 1) * af_lane_square_size(front)},
        .step = AF_LANES * af_lane_height(front),
        .pivots = front->pivots,
        .rows = af_front_rows(front),
    };
    for (int side = 0; side < sides; side++)
        clear(&square, square.side[side]);
    add_terms(sides, &square, job, s);
    for (int32_t c = s - 1; af_is_child(tree, s, c); c = af_previous_sibling(tree, c)) {
        const af_front *child = &tree->fronts[c];
        for (int side = 0; side < sides; side++)
            add_update(&square, square.side[side],
                       af_block(walker, c) + side * AF_LANES * af_update_size(child),
                       tree->parent_rows + child->border_start, child->border);
    }
    unsigned failed = factor_panel(sides, &square, &job->products[walker->part]);
    if (failed & ~atomic_load_explicit(&job->idle_lanes, memory_order_relaxed))
        atomic_fetch_or(&job->idle_lanes, failed);
    for (int side = 0; side < sides; side++) {
        write_update(&square, square.side[side], square.side[sides - 1 - side],
                     af_block(walker, s) + side * AF_LANES * af_update_size(front));
        if (job->kept)
            keep_panel(&square, square.side[side], af_panel(job->kept, front, side));
    }
}

void AF_VARIANT(af_eliminate_lanes)(af_elimination *job, const af_walker *walker, int32_t front)
{
    if (job->pencil->sides == 1)
        eliminate(1, job, walker, front);
    else
        eliminate(2, job, walker, front);
}
