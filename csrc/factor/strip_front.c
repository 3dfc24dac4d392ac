/* Eliminates a large front for one matrix, in blocks of columns.
 *
 * Each step belongs to one group of strips, and does the same arithmetic on whichever thread takes
 * it. The first block overwrites the update, and the children's follow while it is in the cache.
 *
 * Away from singularity the factor decays exponentially with distance, and most of a large front is
 * far below the rounding error of the diagonal. A determinant skips the products of such tiles. */
#include "factor/strip_front.h"

#include <string.h>

#include "factor/tiles.h"

/* Entries this far below the diagonal are 128 times smaller than its rounding error. */
static const double NEGLIGIBLE = 0x1p-60;

/* Finish tiles start .. end - 1 of strips i onwards: X = (A - earlier products) D^-T. The block's
 * tiles before `first` are zero. */
AF_INLINE void solve_tiles(int strips, const strip_front *f, int side, int64_t i, int64_t first,
                           int64_t start, int64_t end)
{
    double *rows[GROUP];
    for (int s = 0; s < strips; s++)
        rows[s] = panel_strip(f, side, i + s);
    for (int64_t j = start; j < end; j++) {
        const double *other = panel_strip(f, f->sides - 1 - side, j);
        const double *diagonal = other + AF_TILE * j;
        quad tiles[GROUP][4];
        negated_products(strips, tiles, rows, other, diagonal + AF_TILE, AF_STRIP * first,
                         AF_STRIP * j);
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

static void solve_group(const strip_front *f, int64_t i, int64_t strips, int64_t first,
                        int64_t start, int64_t end)
{
    for (int side = 0; side < f->sides; side++)
        WITH_STRIPS(strips, solve_tiles, f, side, i, first, start, end);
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
        negated_products(1, tiles[side], &rows[side], rows[1 - side], rows[side],
                         AF_STRIP * f->block_start, AF_STRIP * i);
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
        solve_group(f, group, end - group, f->block_start, f->block_start, group);
        for (int64_t i = group; i < end; i++) {
            if (!(f->sides == 1 ? factor_diagonal_tile(1, f, i) : factor_diagonal_tile(2, f, i)))
                return false;
            if (i + 1 < end)
                solve_group(f, i + 1, end - i - 1, f->block_start, i, i + 1);
        }
    }
    return true;
}

static inline int64_t group_count(int64_t strips) { return (strips + GROUP - 1) / GROUP; }

static inline bool is_negligible(const double *tile, double limit)
{
    quad_bits small = ~(quad_bits){0};
    for (int c = 0; c < 4; c++)
        for (int p = 0; p < QUAD_PARTS; p++) {
            quad_bits magnitude = (quad_bits)quad_load(tile + 4 * c).part[p] & ~(uint64_t)0 >> 1;
            small &= (quad_bits)((quad_part)magnitude < limit);
        }
    uint64_t all = 1;
    for (int lane = 0; lane < PART_WIDTH; lane++)
        all &= small[lane];
    return all;
}

static int64_t first_live_tile(const double *strip, int64_t start, int64_t end, double limit)
{
    while (start < end && is_negligible(strip + AF_TILE * start, limit))
        start++;
    return start;
}

static af_range live_columns(const strip_front *f, int64_t i, int64_t start)
{
    const double *strip = panel_strip(f, 0, i);
    int64_t end = f->block_end;
    if (f->negligible_factor > 0) {
        start = first_live_tile(strip, start, end, f->negligible_factor);
        while (start < end && is_negligible(strip + AF_TILE * (end - 1), f->negligible_factor))
            end--;
    }
    if (start == end)
        return (af_range){INT32_MAX, 0};
    return (af_range){(int32_t)(AF_STRIP * start),
                      (int32_t)af_min(AF_STRIP * end, f->front->pivots)};
}

static void solve_below_block(const void *data, int64_t step)
{
    const strip_front *f = data;
    int64_t i = f->block_end + GROUP * step, end = af_min(i + GROUP, f->strips);
    int64_t first = f->negligible_entry > 0 ? f->block_end : f->block_start;
    for (int64_t s = i; s < end; s++)
        first = first_live_tile(panel_strip(f, 0, s), f->block_start, first, f->negligible_entry);
    for (int64_t s = i; s < end && first > f->block_start; s++)
        memset(panel_strip(f, 0, s) + AF_TILE * f->block_start, 0,
               (size_t)(first - f->block_start) * AF_TILE * sizeof(double));
    solve_group(f, i, end - i, first, first, f->block_end);
    for (int64_t s = i; s < end; s++)
        f->live[s] = live_columns(f, s, first);
}

/* Subtract the block's products from tiles start .. end - 1 of strips i onwards. The tiles lie all
 * in the panel or all in the update. */
AF_INLINE void update_tiles(int strips, const strip_front *f, int side, int64_t i, int64_t start,
                            int64_t end)
{
    bool in_update = start >= f->pivot_strips, overwrites = in_update && f->block_start == 0;
    int64_t skipped = in_update ? f->pivot_strips : 0;
    int64_t first_column = INT32_MAX, end_column = 0;
    double *rows[GROUP], *targets[GROUP];
    for (int s = 0; s < strips; s++) {
        rows[s] = panel_strip(f, side, i + s);
        first_column = af_min(first_column, f->live[i + s].start);
        end_column = af_max(end_column, f->live[i + s].end);
        targets[s] = in_update ? f->update[side] + af_triangle_strip(i + s - skipped) : rows[s];
    }
    if (first_column >= end_column && !overwrites)
        return;
    const double *other, *next = panel_strip(f, f->sides - 1 - side, start);
    for (int64_t j = start; j < end; j++) {
        other = next;
        next += AF_STRIP * af_min(AF_STRIP * (j + 1), f->front->span);
        int64_t from = af_max(first_column, f->live[j].start),
                to = af_min(end_column, f->live[j].end);
        if (from >= to && !overwrites)
            continue;
        quad tiles[GROUP][4];
        prefetch_tiles(strips, targets, j - skipped);
        negated_products(strips, tiles, rows, other, next, from, to);
        if (!overwrites)
            add_tiles(strips, tiles, targets, j - skipped);
        store_tiles(strips, tiles, targets, j - skipped);
    }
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
    if (f->block_start == 0 && end > f->pivot_strips && af_is_heavy(f->front))
        AF_VARIANT(af_assemble_update)(f, af_max(i, f->pivot_strips), end);
}

af_status AF_VARIANT(af_eliminate_strips)(af_elimination *job, const af_walker *walker,
                                          int32_t index, int lane)
{
    const af_tree *tree = job->pencil->tree;
    const af_front *front = &tree->fronts[index];
    strip_front f = {
        .job = job,
        .walker = walker,
        .front = front,
        .index = index,
        .lane = lane,
        .sides = job->pencil->sides,
        .live = (af_range *)walker->scratch,
        .negligible_entry = NEGLIGIBLE * job->floors[lane],
        .negligible_factor = NEGLIGIBLE * sqrt(job->floors[lane]),
        .pivot_strips = af_strips(front->span),
        .strips = af_strips(af_front_rows(front)),
    };
    for (int side = 0; side < f.sides; side++) {
        f.panel[side] = job->kept
                            ? af_panel(job->kept, front, side)
                            : walker->scratch + af_live_size(front) + side * af_panel_size(front);
        f.update[side] = af_block(walker, index) + (lane * f.sides + side) * af_update_size(front);
    }
    bool heavy = af_is_heavy(front);
    af_status status = AF_VARIANT(af_assemble_panel)(&f);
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
        if (!heavy && block == 1)
            AF_VARIANT(af_assemble_update)(&f, f.pivot_strips, f.strips);
    }
    return status;
}
