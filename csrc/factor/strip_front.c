/* Eliminates a large front for one matrix, in blocks of columns.
 *
 * The front is F = L U' + [0, 0; 0, update], where L and U have a column for each pivot. With i and
 * j for 4 x 4 tiles, and sums over the tiles k of the block of columns in hand:
 *
 *     diagonal tile      L_jj U_jj' = F_jj - the sum over k < j of L_jk U_jk'
 *     tiles below it     L_ij = (F_ij - the sum over k < j of L_ik U_jk') U_jj^-T
 *     later columns      F_ij <- F_ij - the sum over k of L_ik U_jk'
 *
 * That is side 0, whose `panel` is L and whose `divisor` is U. Side 1 swaps them, and in Cholesky
 * they are one. The diagonal of a factor holds 1 / l_cc = 1 / sqrt(pivot), so that solves multiply.
 * Entry (r, c) of a tile is at 4 c + r, and its diagonal at 5 c.
 *
 * Each step belongs to one group of strips, and does the same arithmetic on whichever thread takes
 * it. The first block overwrites the update, and the children's follow while it is in the cache.
 *
 * Away from singularity the factor decays exponentially with distance, and most of a large front is
 * far below the rounding error of the diagonal. A determinant skips the products of such tiles.
 *
 * A derivative of the factor obeys the same recurrence, with further products from the product rule
 * (Smith 1995, "Differentiation of the Cholesky algorithm"). So it runs through the same steps. */
#include "factor/strip_front.h"

#include <string.h>

#include "factor/tiles.h"

/* Entries this far below the diagonal are 128 times smaller than its rounding error. */
static const double NEGLIGIBLE = 0x1p-60;

/* Subtract a derivative's further products, from the `first`, over columns start .. end - 1. */
AF_INLINE void subtract_further(int strips, quad tiles[GROUP][4], const strip_front *f, int side,
                                int first, int64_t i, int64_t j, int64_t start, int64_t end)
{
    for (int k = first; k < f->further_count; k++) {
        double *rows[GROUP];
        for (int s = 0; s < strips; s++)
            rows[s] = f->further[side][k][0] + af_trapezoid_strip(i + s, f->front->span);
        const double *other = f->further[side][k][1] + af_trapezoid_strip(j, f->front->span);
        subtract_products(strips, tiles, rows, other, other + AF_STRIP * f->front->span, start,
                          end);
    }
}

static inline const double *divisor_strip(const strip_front *f, int side, int64_t strip)
{
    return f->divisor[side] + af_trapezoid_strip(strip, f->front->span);
}

/* Finish tiles start .. end - 1 of strips i onwards: L_ij = (F_ij - earlier products) U_jj^-T. The
 * block's tiles before `first` are zero. */
AF_INLINE void solve_tiles(int strips, const strip_front *f, int side, int64_t i, int64_t first,
                           int64_t start, int64_t end)
{
    double *rows[GROUP];
    for (int s = 0; s < strips; s++)
        rows[s] = panel_strip(f, side, i + s);
    for (int64_t j = start; j < end; j++) {
        const double *other = divisor_strip(f, side, j);
        const double *diagonal = other + AF_TILE * j;
        quad tiles[GROUP][4];
        negated_products(strips, tiles, rows, other, diagonal + AF_TILE, AF_STRIP * first,
                         AF_STRIP * j);
        subtract_further(strips, tiles, f, side, 0, i, j, AF_STRIP * first, AF_STRIP * (j + 1));
        add_tiles(strips, tiles, rows, j);
        /* X U_jj' = T, by columns: x_c = (t_c - the sum over e < c of x_e u_ce) / u_cc. */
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

/* det F is the product of its pivots. Fold one in, and tell whether it is positive and finite. */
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

/* Factor T = L_ii U_ii', where T is F_ii less its earlier products. Returns whether the four pivots
 * were good. */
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
    /* l_c = t_c / sqrt(t_cc), and then t_e <- t_e - l_c u_ec for each later column e. */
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

/* Solve Y U' + L X' = T for lower triangles Y and X, the derivatives of L and U, which share each
 * diagonal entry equally. log det gains the derivative of log(l_cc u_cc) for each column c. */
AF_INLINE void differentiate_diagonal_tile(int sides, const strip_front *f, int64_t i)
{
    int64_t start = AF_STRIP * f->block_start,
            at = af_trapezoid_strip(i, f->front->span) + AF_TILE * i;
    double *own[2] = {f->panel[0] + at, f->panel[sides - 1] + at}, sum = 0;
    const double *bases[2] = {f->divisor[sides - 1] + at, f->divisor[0] + at};
    for (int side = 0; side < sides; side++) {
        quad tile[GROUP][4];
        double *row = panel_strip(f, side, i);
        negated_products(1, tile, &row, divisor_strip(f, side, i), row, start, AF_STRIP * i);
        subtract_further(1, tile, f, side, 0, i, i, start, AF_STRIP * i);
        subtract_further(1, tile, f, side, 1, i, i, AF_STRIP * i, AF_STRIP * (i + 1));
        add_tiles(1, tile, &row, i);
        store_tiles(1, tile, &row, i);
    }
#pragma GCC unroll 4
    for (int c = 0; c < 4; c++) {
        double entry = own[0][5 * c], share = entry;
        /* The second derivative of log x is x'' / x - (x' / x)^2. */
        for (int k = 1; k < f->further_count; k++)
            share -= f->further[0][k][0][at + 5 * c] * f->further[0][k][1][at + 5 * c];
        sum += share * bases[0][5 * c] * bases[1][5 * c];
        for (int side = 0; side < sides; side++)
            own[side][5 * c] = entry / 2 * bases[1 - side][5 * c];
        /* y_rc = (t_rc - l_rc x_cc) / u_cc */
        for (int side = 0; side < sides; side++)
            for (int r = 0; r < 4; r++) {
                double *y = &own[side][4 * c + r];
                if (r != c)
                    *y = r < c ? 0
                               : (*y - bases[side][4 * c + r] * own[1 - side][5 * c]) *
                                     bases[1 - side][5 * c];
            }
        /* t_re <- t_re - y_rc u_ec - l_rc x_ec */
        for (int side = 0; side < sides; side++)
            for (int e = c + 1; e < 4; e++)
                for (int r = e; r < 4; r++)
                    own[side][4 * e + r] -= own[side][4 * c + r] * bases[1 - side][4 * c + e] +
                                            bases[side][4 * c + r] * own[1 - side][4 * c + e];
    }
    f->job->sums[(int64_t)f->walker->part * f->job->layer_count + f->lane] += sum;
}

AF_INLINE bool finish_diagonal_tile(int sides, const strip_front *f, int64_t i)
{
    if (!f->further_count)
        return factor_diagonal_tile(sides, f, i);
    differentiate_diagonal_tile(sides, f, i);
    return true;
}

/* F_11 = L_11 U_11' for the square that the block of columns has on the diagonal. */
static bool factor_diagonal_block(const strip_front *f)
{
    for (int64_t group = f->block_start; group < f->block_end; group += GROUP) {
        int64_t end = af_min(group + GROUP, f->block_end);
        solve_group(f, group, end - group, f->block_start, f->block_start, group);
        for (int64_t i = group; i < end; i++) {
            if (!(f->sides == 1 ? finish_diagonal_tile(1, f, i) : finish_diagonal_tile(2, f, i)))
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

/* The block's columns, from tile `start` on, outside which strip i of the factor is negligible. */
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

/* L_21 = F_21 U_11^-T for one group of strips. Leading tiles that are negligible stay zero. */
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
    const double *other, *next = divisor_strip(f, side, start);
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
        subtract_further(strips, tiles, f, side, 0, i, j, from, to);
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

/* F_22 <- F_22 - L_21 U_21' for one group of strips. The longest strips come first, so that threads
 * finish together. */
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

/* Eliminate the assembled columns block by block: F = [L1; L2] [U1; U2]' + [0, 0; 0, update]. */
static af_status eliminate(strip_front *f)
{
    bool heavy = af_is_heavy(f->front);
    af_status status = AF_VARIANT(af_assemble_panel)(f);
    int64_t blocks = (f->pivot_strips - 1) / DEPTH_STRIPS + 1;
    f->block_end = 0;
    for (int64_t block = 1; block <= blocks && !status; block++) {
        f->block_start = f->block_end;
        f->block_end = block == blocks ? f->pivot_strips : f->pivot_strips * block / blocks;
        if (!factor_diagonal_block(f)) {
            atomic_fetch_or(&f->job->idle_lanes, 1u << f->lane);
            break;
        }
        int64_t groups = group_count(f->strips - f->block_end);
        if (!(status = af_spread(f->walker, heavy, groups, solve_below_block, f)))
            status = af_spread(f->walker, heavy, groups, update_below_block, f);
        if (!heavy && block == 1)
            AF_VARIANT(af_assemble_update)(f, f->pivot_strips, f->strips);
    }
    return status;
}

static strip_front begin_front(af_elimination *job, const af_walker *walker, const af_front *front,
                               int32_t index)
{
    return (strip_front){
        .job = job,
        .walker = walker,
        .front = front,
        .index = index,
        .padding = front->span - job->pencil->tree->fronts[index].span,
        .live = (af_range *)walker->scratch,
        .pivot_strips = af_strips(front->span),
        .strips = af_strips(af_front_rows(front)),
    };
}

static inline double *scratch_panel(const strip_front *f, int sheet)
{
    return f->walker->scratch + af_live_size(f->front) + sheet * af_panel_size(f->front);
}

static inline double *sheet_update(const strip_front *f, int sheet)
{
    return af_block(f->walker, f->index) + sheet * af_update_size(f->front);
}

af_status AF_VARIANT(af_eliminate_strips)(af_elimination *job, const af_walker *walker,
                                          int32_t index, int lane)
{
    strip_front f = begin_front(job, walker, &job->pencil->tree->fronts[index], index);
    f.lane = lane;
    f.sides = job->pencil->sides;
    f.sheet = lane * f.sides;
    f.coefficients = job->coefficients + lane;
    f.coefficient_step = AF_LANES;
    f.negligible_entry = NEGLIGIBLE * job->floors[lane];
    f.negligible_factor = NEGLIGIBLE * sqrt(job->floors[lane]);
    for (int side = 0; side < f.sides; side++) {
        f.panel[side] = job->kept ? af_panel(job->kept, f.front, side) : scratch_panel(&f, side);
        f.divisor[f.sides - 1 - side] = f.panel[side];
        f.update[side] = sheet_update(&f, f.sheet + side);
    }
    return eliminate(&f);
}

/* Side 1 is the transpose of side 0, so its products have their factors swapped. */
static void choose_layer(strip_front *f, int number)
{
    const af_layer *layer = &f->job->layers[number];
    bool is_base = layer->left < 0;
    int own[2] = {layer->sheet, layer->sheet + layer->sides - 1};
    int bases[2] = {is_base ? own[0] : layer->left, is_base ? own[1] : layer->right};
    f->lane = number;
    f->sides = layer->sides;
    f->sheet = layer->sheet;
    f->coefficients = f->job->layer_coefficients + number * f->job->pencil->coefficient_count;
    f->coefficient_step = 1;
    f->further_count = is_base ? 0 : 1 + layer->product_count;
    for (int side = 0; side < f->sides; side++) {
        f->panel[side] = scratch_panel(f, own[side]);
        f->update[side] = sheet_update(f, own[side]);
        f->divisor[side] = scratch_panel(f, bases[1 - side]);
        f->further[side][0][0] = scratch_panel(f, bases[side]);
        f->further[side][0][1] = scratch_panel(f, own[1 - side]);
        for (int k = 0; k < layer->product_count; k++)
            for (int factor = 0; factor < 2; factor++)
                f->further[side][1 + k][factor] =
                    scratch_panel(f, layer->products[k][factor ^ side]);
    }
}

af_status AF_VARIANT(af_eliminate_layers)(void *data, const af_walker *walker, int32_t index)
{
    af_elimination *job = data;
    af_front front = af_in_strips(job->pencil->tree->fronts[index]);
    strip_front f = begin_front(job, walker, &front, index);
    af_status status = AF_OK;
    for (int number = 0; number < job->layer_count && !status; number++) {
        if (atomic_load_explicit(&job->idle_lanes, memory_order_relaxed))
            break;
        choose_layer(&f, number);
        status = eliminate(&f);
    }
    return status;
}
