/* Adds a matrix's entries and the children's updates into a large front. */
#include <string.h>

#include "factor/quad.h"
#include "factor/strip_front.h"

enum { STRIPS_IN_A_STEP = 16 };

static inline int64_t first_not_below(const int32_t *sorted, int64_t count, int64_t value)
{
    int64_t at = 0;
    for (; count > 1; count -= count / 2)
        at += sorted[at + count / 2] < value ? count / 2 : 0;
    return at + (count > 0 && sorted[at] < value);
}

/* Some columns of a child's update, and the panel or update that they go to. */
typedef struct {
    const double *from;
    const int32_t *parent_rows;
    int64_t first_column, end_column;
    double *to;
    int64_t skipped; /* the parent's rows and columns before `to` */
    int64_t width;   /* of the trapezoid `to` */
} transfer;

/* Add `count` rows from i on. The child's entries lie `step` doubles apart. */
AF_INLINE void add_rows(int count, int step, const transfer *t, int64_t i)
{
    const int32_t *parent_rows = t->parent_rows;
    const double *from[AF_STRIP];
    double *to[AF_STRIP];
    for (int r = 0; r < count; r++) {
        from[r] = t->from + step * af_triangle_row(i + r);
        to[r] = t->to + af_trapezoid_row(parent_rows[i + r] - t->skipped, t->width);
    }
    int64_t j = t->first_column, end = af_min(i + 1, t->end_column), skipped = t->skipped;
    if (count == AF_STRIP && to[3] == to[0] + 3)
        for (; j < end; j++) {
            int64_t at = step * AF_STRIP * j;
            quad_add_to(to[0] + AF_STRIP * (parent_rows[j] - skipped),
                        quad_of(from[0][at], from[1][at], from[2][at], from[3][at]));
        }
    for (; j < end; j++)
        for (int r = 0; r < count; r++)
            to[r][AF_STRIP * (parent_rows[j] - skipped)] += from[r][step * AF_STRIP * j];
    for (int c = 1; c < count && i + c < t->end_column; c++)
        for (int r = c; r < count; r++)
            to[r][AF_STRIP * (parent_rows[i + c] - skipped)] += from[r][step * AF_STRIP * (i + c)];
}

/* Rows go together where they share one of the parent's strips. */
AF_INLINE void add_row_range(int step, const transfer *t, int64_t i, int64_t end)
{
    while (i < end) {
        int count = 1;
        while (i + count < end && t->parent_rows[i + count] >> 2 == t->parent_rows[i] >> 2)
            count++;
        if (count == 4)
            add_rows(4, step, t, i);
        else if (count == 3)
            add_rows(3, step, t, i);
        else if (count == 2)
            add_rows(2, step, t, i);
        else
            add_rows(1, step, t, i);
        i += count;
    }
}

static inline int32_t padded_row(const strip_front *f, int32_t row)
{
    return row < f->front->pivots ? row : row + f->padding;
}

/* Extend-add: F(p_i, p_j) += update(i, j), where p lists a child's rows in this front. It fills
 * strips start .. end - 1, of the pivots' columns or else of the others. */
static void add_children(const strip_front *f, bool to_panel, int64_t start, int64_t end)
{
    const af_tree *tree = f->job->pencil->tree;
    for (int32_t c = f->index - 1; af_is_child(tree, f->index, c);
         c = af_previous_sibling(tree, c)) {
        const af_front *child = &tree->fronts[c];
        const int32_t *rows = tree->parent_rows + child->border_start;
        int32_t padded[AF_MOST_LANE_ROWS];
        if (f->padding) {
            for (int32_t i = 0; i < child->border; i++)
                padded[i] = padded_row(f, rows[i]);
            rows = padded;
        }
        int64_t first = first_not_below(rows, child->border, AF_STRIP * start);
        int64_t last = first_not_below(rows, child->border, AF_STRIP * end);
        int64_t span = f->front->span, pivot_rows = first_not_below(rows, last, span);
        const double *block = af_block(f->walker, c);
        for (int side = 0; side < f->sides; side++) {
            transfer t = to_panel ? (transfer){NULL, rows, 0, pivot_rows, f->panel[side], 0, span}
                                  : (transfer){NULL, rows,     pivot_rows, last, f->update[side],
                                               span, INT32_MAX};
            if (child->in_lanes && !f->job->layers) {
                t.from = block + side * AF_LANES * af_update_size(child) + f->lane;
                add_row_range(AF_LANES, &t, first, last);
            } else {
                t.from = block + (f->sheet + side) * af_update_size(child);
                add_row_range(1, &t, first, last);
            }
        }
    }
}

static void assemble_panel_strips(const void *data, int64_t step)
{
    const strip_front *f = data;
    int64_t end = f->strips - step * STRIPS_IN_A_STEP, start = af_max(end - STRIPS_IN_A_STEP, 0);
    for (int side = 0; side < f->sides; side++) {
        double *first = panel_strip(f, side, start);
        memset(first, 0, (size_t)(panel_strip(f, side, end) - first) * sizeof(double));
    }
    add_children(f, true, start, end);
}

static inline double *panel_entry(const strip_front *f, int side, int64_t row, int64_t column)
{
    return f->panel[side] + af_trapezoid_row(row, f->front->span) + AF_STRIP * column;
}

/* F += coefficient * term, for the entries in the pivots' columns. Dummy pivots are 1. */
static void add_terms(const strip_front *f)
{
    const af_pencil *pencil = f->job->pencil;
    for (const af_term *term = pencil->terms; term < pencil->terms + pencil->term_count; term++) {
        double coefficient = f->coefficients[f->coefficient_step * term->coefficient];
        if (coefficient == 0)
            continue;
        if (term->diagonal) {
            const double *diagonal = term->diagonal + f->front->first_column;
            for (int64_t j = 0; j < f->front->pivots; j++)
                *panel_entry(f, 0, j, j) += coefficient * diagonal[j];
            continue;
        }
        const af_entry *end = term->entries + term->starts[f->index + 1];
        /* A symmetric term gives every side. */
        for (int side = term->side; side < f->sides; side += pencil->sides)
            for (const af_entry *e = term->entries + term->starts[f->index]; e < end; e++)
                *panel_entry(f, side, padded_row(f, e->row), e->column) += coefficient * e->value;
    }
    for (int64_t j = f->front->pivots; j < f->front->span && !f->further_count; j++)
        *panel_entry(f, 0, j, j) = 1;
}

af_status AF_VARIANT(af_assemble_panel)(const strip_front *f)
{
    int64_t steps = (f->strips + STRIPS_IN_A_STEP - 1) / STRIPS_IN_A_STEP;
    af_status status = af_spread(f->walker, af_is_heavy(f->front), steps, assemble_panel_strips, f);
    if (!status)
        add_terms(f);
    return status;
}

void AF_VARIANT(af_assemble_update)(const strip_front *f, int64_t start, int64_t end)
{
    add_children(f, false, start, end);
}
