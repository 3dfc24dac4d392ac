/* Eliminates a large front for one matrix, in blocks of columns.
 *
 * Rows and columns are counted in strips here. Each step belongs to one group of strips and does
 * the same arithmetic on whichever thread takes it. */
#include <string.h>

#include "factor/elimination.h"
#include "factor/tiles.h"

enum { ASSEMBLY_STRIPS = 8 };

typedef struct {
    af_elimination *job;
    const af_walker *walker;
    const af_tree *tree;
    const af_front *front;
    int32_t index;
    int lane, sides;
    double *panel[2], *update[2];
    int64_t pivot_strips, strips;
    int64_t assembly_strips;        /* in one step */
    int64_t block_start, block_end; /* the columns being eliminated */
} strip_front;

static inline double *panel_strip(const strip_front *f, int side, int64_t strip)
{
    return f->panel[side] + af_trapezoid_strip(strip, f->front->span);
}

static inline int64_t first_not_below(const int32_t *sorted, int64_t count, int64_t value)
{
    int64_t low = 0;
    while (low < count) {
        int64_t middle = (low + count) / 2;
        if (sorted[middle] < value)
            low = middle + 1;
        else
            count = middle;
    }
    return low;
}

/* A child's update, whose entries lie `step` doubles apart. */
typedef struct {
    const double *values;
    const int32_t *parent_rows;
    int64_t pivot_rows; /* how many of its rows are pivots of the parent */
} child_update;

/* Add columns start .. end - 1 of rows i .. i + count - 1, which lie in one of the child's strips.
 */
AF_INLINE void add_rows(int count, int step, const strip_front *f, int side,
                        const child_update *child, int64_t i, int64_t start, int64_t end)
{
    const double *from = child->values + step * af_triangle_row(i);
    const int32_t *parent_rows = child->parent_rows;
    int64_t span = f->front->span, j = start;
    double *rows[AF_STRIP];
    for (int r = 0; r < count; r++)
        rows[r] = f->panel[side] + af_trapezoid_row(parent_rows[i + r], span);
    for (int64_t stop = af_min(end, child->pivot_rows); j < stop; j++)
        for (int r = 0; r < count; r++)
            rows[r][AF_STRIP * (int64_t)parent_rows[j]] += from[step * (AF_STRIP * j + r)];
    if (j == end)
        return;
    for (int r = 0; r < count; r++)
        rows[r] = f->update[side] + af_triangle_row(parent_rows[i + r] - span);
    for (; j < end; j++)
        for (int r = 0; r < count; r++)
            rows[r][AF_STRIP * (parent_rows[j] - span)] += from[step * (AF_STRIP * j + r)];
}

AF_INLINE void add_update(int step, const strip_front *f, int side, const child_update *child,
                          int64_t i, int64_t end)
{
    while (i < end) {
        if (i % AF_STRIP || i + AF_STRIP > end) {
            add_rows(1, step, f, side, child, i, 0, i + 1);
            i++;
            continue;
        }
        add_rows(AF_STRIP, step, f, side, child, i, 0, i + 1);
        for (int r = 1; r < AF_STRIP; r++)
            add_rows(1, step, f, side, child, i + r, i + 1, i + r + 1);
        i += AF_STRIP;
    }
}

static void clear_strips(const strip_front *f, int side, int64_t start, int64_t end)
{
    double *panel = panel_strip(f, side, start);
    memset(panel, 0, (size_t)(panel_strip(f, side, end) - panel) * sizeof(double));
    int64_t from = af_triangle_strip(af_max(start - f->pivot_strips, 0));
    int64_t to = af_triangle_strip(af_max(end - f->pivot_strips, 0));
    memset(f->update[side] + from, 0, (size_t)(to - from) * sizeof(double));
}

/* Set some strips to the sum of the children's updates. */
static void assemble_strips(const void *data, int64_t step)
{
    const strip_front *f = data;
    const af_tree *tree = f->tree;
    int64_t end = f->strips - step * f->assembly_strips;
    int64_t start = af_max(end - f->assembly_strips, 0);
    for (int side = 0; side < f->sides; side++)
        clear_strips(f, side, start, end);
    for (int32_t c = f->index - 1; af_is_child(tree, f->index, c);
         c = af_previous_sibling(tree, c)) {
        const af_front *child = &tree->fronts[c];
        const int32_t *rows = tree->parent_rows + child->border_start;
        int64_t first = first_not_below(rows, child->border, AF_STRIP * start);
        int64_t last = first_not_below(rows, child->border, AF_STRIP * end);
        child_update update = {NULL, rows, first_not_below(rows, last, f->front->span)};
        const double *block = af_block(f->walker, c);
        for (int side = 0; side < f->sides; side++) {
            if (child->in_lanes) {
                update.values = block + side * AF_LANES * af_update_size(child) + f->lane;
                add_update(AF_LANES, f, side, &update, first, last);
            } else {
                update.values = block + (f->lane * f->sides + side) * af_update_size(child);
                add_update(1, f, side, &update, first, last);
            }
        }
    }
}

static inline double *panel_entry(const strip_front *f, int side, int64_t row, int64_t column)
{
    return f->panel[side] + af_trapezoid_row(row, f->front->span) + AF_STRIP * column;
}

static void add_terms(const strip_front *f)
{
    const af_pencil *pencil = f->job->pencil;
    for (const af_term *term = pencil->terms; term < pencil->terms + pencil->term_count; term++) {
        double coefficient = f->job->coefficients[AF_LANES * term->coefficient + f->lane];
        if (term->diagonal) {
            for (int64_t j = 0; j < f->front->pivots; j++)
                *panel_entry(f, 0, j, j) +=
                    coefficient * term->diagonal[f->front->first_column + j];
            continue;
        }
        const af_entry *end = term->entries + term->starts[f->index + 1];
        for (const af_entry *entry = term->entries + term->starts[f->index]; entry < end; entry++)
            *panel_entry(f, term->side, entry->row, entry->column) += coefficient * entry->value;
    }
    for (int64_t j = f->front->pivots; j < f->front->span; j++)
        *panel_entry(f, 0, j, j) = 1;
}

/* Finish tiles start .. end - 1 of strips i onwards: X = (A - earlier products) D^-T. */
AF_INLINE void solve_tiles(int strips, const strip_front *f, int side, int64_t i, int64_t start,
                           int64_t end)
{
    double *rows[GROUP];
    for (int s = 0; s < strips; s++)
        rows[s] = panel_strip(f, side, i + s);
    for (int64_t j = start; j < end; j++) {
        const double *other = panel_strip(f, f->sides - 1 - side, j);
        const double *diagonal = other + AF_TILE * j;
        quad tiles[GROUP][4];
        negated_products(strips, tiles, rows, other, AF_STRIP * f->block_start, AF_STRIP * j);
        add_tiles(strips, tiles, rows, j);
        for (int c = 0; c < 4; c++)
            for (int s = 0; s < strips; s++) {
                for (int e = 0; e < c; e++)
                    tiles[s][c] = quad_subtract_product(tiles[s][c], tiles[s][e],
                                                        quad_all(diagonal[4 * e + c]));
                tiles[s][c] = quad_multiply(tiles[s][c], quad_all(diagonal[5 * c]));
            }
        store_tiles(strips, tiles, rows, j);
    }
}

static void solve_group(const strip_front *f, int64_t i, int64_t strips, int64_t start, int64_t end)
{
    for (int side = 0; side < f->sides; side++)
        WITH_STRIPS(strips, solve_tiles, f, side, i, start, end);
}

static inline bool record_pivot(const strip_front *f, double pivot)
{
    const uint64_t fraction = ((uint64_t)1 << 52) - 1, bias = 1023;
    af_product *product = &f->job->products[f->walker->part];
    union {
        double value;
        uint64_t bits;
    } mantissa = {product->mantissa[f->lane] * pivot};
    product->exponent[f->lane] += (int64_t)((mantissa.bits >> 52) - bias);
    mantissa.bits = (mantissa.bits & fraction) | bias << 52;
    product->mantissa[f->lane] = mantissa.value;
    return pivot > 0 && pivot < AF_LARGEST_PIVOT;
}

/* Returns whether the four pivots were good. */
AF_INLINE bool factor_diagonal_tile(int sides, const strip_front *f, int64_t i)
{
    quad tiles[2][GROUP][4];
    double *rows[2] = {panel_strip(f, 0, i), panel_strip(f, sides - 1, i)}, scales[4];
    for (int side = 0; side < sides; side++) {
        negated_products(1, tiles[side], &rows[side], rows[1 - side], AF_STRIP * f->block_start,
                         AF_STRIP * i);
        add_tiles(1, tiles[side], &rows[side], i);
    }
    bool is_good = true;
    for (int c = 0; c < 4; c++) {
        double pivot = quad_at(tiles[0][0][c], c);
        is_good &= record_pivot(f, pivot);
        scales[c] = sqrt(pivot) * (1 / pivot);
        for (int side = 0; side < sides; side++)
            tiles[side][0][c] = quad_multiply(tiles[side][0][c], quad_all(scales[c]));
        for (int side = 0; side < sides; side++)
            for (int e = c + 1; e < 4; e++)
                tiles[side][0][e] =
                    quad_subtract_product(tiles[side][0][e], tiles[side][0][c],
                                          quad_all(quad_at(tiles[sides - 1 - side][0][c], e)));
    }
    for (int side = 0; side < sides; side++) {
        store_tiles(1, tiles[side], &rows[side], i);
        for (int c = 0; c < 4; c++)
            rows[side][AF_TILE * i + 5 * c] = scales[c];
    }
    return is_good;
}

static bool factor_diagonal_block(const strip_front *f)
{
    for (int64_t group = f->block_start; group < f->block_end; group += GROUP) {
        int64_t end = af_min(group + GROUP, f->block_end);
        solve_group(f, group, end - group, f->block_start, group);
        for (int64_t i = group; i < end; i++) {
            if (!(f->sides == 1 ? factor_diagonal_tile(1, f, i) : factor_diagonal_tile(2, f, i)))
                return false;
            if (i + 1 < end)
                solve_group(f, i + 1, end - i - 1, i, i + 1);
        }
    }
    return true;
}

static inline int64_t group_count(int64_t strips) { return (strips + GROUP - 1) / GROUP; }

static void solve_below_block(const void *data, int64_t step)
{
    const strip_front *f = data;
    int64_t i = f->block_end + GROUP * step;
    solve_group(f, i, af_min(GROUP, f->strips - i), f->block_start, f->block_end);
}

/* Subtract the block's products from tiles start .. end - 1 of strips i onwards. The tiles lie all
 * in the panel or all in the update. */
AF_INLINE void update_tiles(int strips, const strip_front *f, int side, int64_t i, int64_t start,
                            int64_t end)
{
    int64_t skipped = start < f->pivot_strips ? 0 : f->pivot_strips;
    int64_t first_column = AF_STRIP * f->block_start;
    int64_t end_column = af_min(AF_STRIP * f->block_end, f->front->pivots);
    double *rows[GROUP], *targets[GROUP];
    for (int s = 0; s < strips; s++) {
        rows[s] = panel_strip(f, side, i + s);
        targets[s] = skipped ? f->update[side] + af_triangle_strip(i + s - skipped) : rows[s];
    }
    for (int64_t j = start; j < end; j++)
        subtract_products(strips, targets, j - skipped, rows,
                          panel_strip(f, f->sides - 1 - side, j), first_column, end_column);
}

static void update_group(const strip_front *f, int64_t i, int64_t strips, int64_t start,
                         int64_t end)
{
    for (int side = 0; side < f->sides && start < end; side++)
        WITH_STRIPS(strips, update_tiles, f, side, i, start, end);
}

/* The longest strips come first, so that threads finish together. */
static void update_below_block(const void *data, int64_t step)
{
    const strip_front *f = data;
    int64_t end = f->strips - GROUP * step, i = af_max(end - GROUP, f->block_end);
    update_group(f, i, end - i, f->block_end, af_min(i + 1, f->pivot_strips));
    update_group(f, i, end - i, f->pivot_strips, i + 1);
    for (int64_t j = i + 1; j < end; j++)
        update_group(f, j, end - j, j, j + 1);
}

af_status AF_VARIANT(af_eliminate_strips)(af_elimination *job, const af_walker *walker,
                                          int32_t index, int lane)
{
    const af_tree *tree = job->pencil->tree;
    const af_front *front = &tree->fronts[index];
    strip_front f = {
        .job = job,
        .walker = walker,
        .tree = tree,
        .front = front,
        .index = index,
        .lane = lane,
        .sides = job->pencil->sides,
        .pivot_strips = af_strips(front->span),
        .strips = af_strips(af_front_rows(front)),
    };
    for (int side = 0; side < f.sides; side++) {
        f.panel[side] = job->kept ? af_panel(job->kept, front, side)
                                  : walker->scratch + side * af_panel_size(front);
        f.update[side] = af_block(walker, index) + (lane * f.sides + side) * af_update_size(front);
    }
    bool heavy = af_is_heavy(front);
    f.assembly_strips = heavy ? ASSEMBLY_STRIPS : f.strips;
    af_status status =
        af_spread(walker, heavy, (f.strips - 1) / f.assembly_strips + 1, assemble_strips, &f);
    if (status)
        return status;
    add_terms(&f);

    int64_t blocks = (f.pivot_strips - 1) / DEPTH_STRIPS + 1;
    for (int64_t block = 1; block <= blocks && !status; block++) {
        f.block_start = f.block_end;
        f.block_end = f.pivot_strips * block / blocks;
        if (!factor_diagonal_block(&f)) {
            atomic_fetch_or(&job->idle_lanes, 1u << lane);
            break;
        }
        int64_t groups = group_count(f.strips - f.block_end);
        if (!(status = af_spread(walker, heavy, groups, solve_below_block, &f)))
            status = af_spread(walker, heavy, groups, update_below_block, &f);
    }
    return status;
}
