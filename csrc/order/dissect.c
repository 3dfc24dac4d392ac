/* Nested dissection (George 1973): cut a piece of the graph in two, order the separator last, and
 * treat both sides alike. There are two ways to cut.
 *
 * - A contour. Heights are smooth functions on the sites: projections of their coordinates,
 *   breadth-first distances, or low eigenvectors ("modes") of the Laplacian. A contour is a level
 *   set of one of them (heights.h). It reads no links, and the sides inherit the heights.
 * - Multilevel bisection (multilevel.c). It costs several passes over the links, and leaves modes
 *   for the next cuts.
 *
 * The cheaper is tried first, and kept if its separator is about as small as a planar mesh's:
 * inherited heights, then heights measured afresh, then multilevel bisection. A large cut is then
 * tightened by a maximum flow (band.c). Pieces that are small, or have no small separator, are left
 * to minimum degree.
 *
 * The constants are empirical, and bench/orderings.py shows their effect. None of them can make an
 * order invalid. The "cost" of a cut is af_cut_cost: its size, raised if its sides are uneven. */
#include "order/dissect.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "order/arrange.h"
#include "order/band.h"
#include "order/leaf.h"
#include "order/minimum_degree.h"
#include "order/modes.h"
#include "order/multilevel.h"
#include "order/sweep.h"
#include "runtime/memory.h"

/* Only very uneven cuts go this deep, and minimum degree then takes over. */
enum { GREATEST_DEPTH = 100 };
/* Less than this is not worth handing to another thread. */
enum { SITES_PER_TASK = 4096 };
/* Below this, distances are quicker than multilevel bisection, and about as good. */
enum { MULTILEVEL_SITES = 1000 };
/* A smaller piece has little effect on the work. Its separator is not sorted, and its contour may
 * cost more by the factor below. */
enum { SMALL_PIECE_SITES = 512 };
static const double SMALL_PIECE_SLACK = 1.5;

/* Costs of cuts over the root of the piece's entries, a ratio that is the same at any size of mesh:
 * that of a good cut, and the most that is accepted from modes and from other heights. */
static const double TYPICAL_SEPARATOR = 0.4, SMOOTH_SEPARATOR = 0.48, MESH_SEPARATOR = 0.62;
/* On that scale, only a neck between clusters is this narrow. It is looked for in the pieces that
 * are among the LARGE_PIECES largest parts of the graph. */
static const double NARROW_SEPARATOR = 0.015;
enum { LARGE_PIECES = 16 };
/* The diagonal of a square rook lattice, over the root of its sites, with a margin. */
static const double LATTICE_SEPARATOR = 1.05;
/* A cost over the cube root of entries times sites. Even a solid stays well below this. */
static const double EXPANDER_SEPARATOR = 1.5;

/* A contour is kept if it costs at most this times the multilevel cut. The graph is then taken to
 * be thicker than a mesh, and each side may cost TOLERANCE_SLACK times as much for its size. */
static const double CONTOUR_PREFERENCE = 1.25, TOLERANCE_SLACK = 1.25;

/* Tightening searches a band LEAST_BAND_WIDTH + BAND_GROWTH * sites^(1/4) separators wide on each
 * side. It starts at LEAST_SITES_TO_TIGHTEN, or sooner in a graph with holes. */
static const double LEAST_BAND_WIDTH = 1, BAND_GROWTH = 0.25;
enum { TIGHTENING_ROUNDS = 2, LEAST_SITES_TO_TIGHTEN = 1000, LEAST_SITES_WITH_HOLES = 300 };
/* Ratios of a cut after tightening to the cut before. Below the first, it has found holes to pass
 * through. Below the second, it is repeated. Above the third, as on a full lattice, it is given up
 * for all parts of the piece, unless that is the whole graph. */
static const double FOUND_HOLES = 0.5, WORTH_ANOTHER_ROUND = 0.7, WORTH_TIGHTENING = 0.98;
/* A cut that costs more than this for each site has next to nothing on one side. */
static const double LOPSIDED_COST = 4;

typedef enum {
    NO_HEIGHTS,
    FROM_COORDINATES,
    FROM_DISTANCES,
    FROM_MODES,
    ROUGH_MODES, /* the parent's multilevel cut has left modes, which are not yet heights */
} height_source;

/* A piece that waits to be ordered, and what its ancestors learned about the graph. */
typedef struct {
    int32_t first, count;
    int depth;
    height_source source;
    bool measured;    /* whether the heights were made for this very piece */
    bool has_holes;   /* whether tightening gains so much that small pieces repay it too */
    bool tighten;     /* whether contours are worth tightening */
    double tolerance; /* the cost of an acceptable contour, over the root of the count */
} job;

typedef struct {
    af_piece whole;
    const af_positions *positions;
    af_heights *heights;
    af_modes *modes;
    double mean_degree;
    bool is_lattice;
    int32_t shared_sites; /* the parts of a larger piece wait for the next round */
    job *jobs, *next_jobs;
    _Atomic int64_t next_count;
} dissection;

static af_piece piece_of(const dissection *d, job j, int worker)
{
    af_piece piece = d->whole;
    piece.worker = worker;
    piece.is_whole = j.depth == 0;
    piece.count = j.count;
    piece.sites += j.first;
    piece.scratch += j.first;
    return piece;
}

static double mesh_tolerance(const dissection *d, job j)
{
    bool has_modes = j.source == FROM_MODES || j.source == ROUGH_MODES;
    return (has_modes ? SMOOTH_SEPARATOR : MESH_SEPARATOR) * sqrt(d->mean_degree);
}

static af_status order_job(dissection *d, job j, int worker);

static af_status order_part(dissection *d, job parent, int32_t offset, int32_t count, int worker)
{
    job part = parent;
    part.first += offset;
    part.count = count;
    part.depth++;
    part.measured = false;
    if (parent.count <= d->shared_sites || count <= AF_LEAF_SITES)
        return order_job(d, part, worker);
    d->next_jobs[atomic_fetch_add(&d->next_count, 1)] = part;
    return AF_OK;
}

/* Order each of the components that af_list_components has just found. */
static af_status order_components(dissection *d, const af_piece *piece, job j)
{
    j.source = NO_HEIGHTS;
    memcpy(piece->sites, piece->scratch, (size_t)piece->count * sizeof(int32_t));
    af_status status = AF_OK;
    for (int32_t first = 0, end = 1; end <= piece->count && status == AF_OK; end++) {
        if (af_stop_at(piece, end))
            return AF_INTERRUPTED;
        if (end == piece->count || piece->slot[piece->sites[end]] == 0) {
            status = order_part(d, j, first, end - first, piece->worker);
            first = end;
        }
    }
    return status;
}

/* Heights that tell large clusters apart say little of the inside of any one. */
static bool is_between_clusters(const dissection *d, job j, af_cut cut)
{
    return !d->is_lattice && j.count > d->whole.count / LARGE_PIECES &&
           af_cost_of(cut) < NARROW_SEPARATOR * sqrt(d->mean_degree * j.count);
}

static af_status order_sides(dissection *d, const af_piece *piece, job j, af_cut cut)
{
    if (j.count >= SMALL_PIECE_SITES && j.source == ROUGH_MODES)
        af_align_by_modes(piece, cut, d->modes);
    else if (j.count >= SMALL_PIECE_SITES)
        af_align_by_heights(piece, cut, d->heights);
    af_arrange(piece, cut, d->heights);
    if (is_between_clusters(d, j, cut))
        j.source = NO_HEIGHTS;
    af_status status = order_part(d, j, 0, cut.size[AF_LOW], piece->worker);
    if (status != AF_OK)
        return status;
    return order_part(d, j, cut.size[AF_LOW], cut.size[AF_HIGH], piece->worker);
}

/* The factorisation's work per site grows as the root of a piece's size, and so may ours. A map
 * with holes has small separators, but the best lie far apart, so its band is no smaller. */
static af_status tighten(const dissection *d, const af_piece *piece, af_cut *cut)
{
    double width = floor(LEAST_BAND_WIDTH + BAND_GROWTH * sqrt(sqrt(piece->count)));
    double typical = TYPICAL_SEPARATOR * sqrt(d->mean_degree * piece->count);
    af_status status = AF_OK;
    for (int round = 0; round < TIGHTENING_ROUNDS && status == AF_OK; round++) {
        double before = af_cost_of(*cut);
        status = af_tighten_cut(piece, cut, width * fmax(cut->size[AF_SEPARATOR], typical));
        if (af_cost_of(*cut) > WORTH_ANOTHER_ROUND * before)
            break;
    }
    return status;
}

static af_status order_by_contour(dissection *d, const af_piece *piece, job j, af_contour contour)
{
    af_cut cut = contour.cut;
    double cost = af_cost_of(cut);
    j.tolerance =
        fmax(mesh_tolerance(d, j), fmin(j.tolerance, TOLERANCE_SLACK * cost / sqrt(j.count)));
    af_cut_along(piece, d->heights, contour);
    if (j.tighten && j.count >= (j.has_holes ? LEAST_SITES_WITH_HOLES : LEAST_SITES_TO_TIGHTEN)) {
        af_status status = tighten(d, piece, &cut);
        if (status != AF_OK)
            return status;
        j.has_holes = af_cost_of(cut) < FOUND_HOLES * cost;
        j.tighten = cut.size[AF_SEPARATOR] < WORTH_TIGHTENING * contour.cut.size[AF_SEPARATOR] ||
                    j.depth == 0;
    }
    return order_sides(d, piece, j, cut);
}

static af_status order_by_degree(const af_piece *piece)
{
    return af_minimum_degree(piece->run, piece->worker, piece->graph, piece->sites, piece->count,
                             piece->slot);
}

/* An expander, such as a random graph, has no small separator. */
static bool is_expander(const af_piece *piece, af_cut cut)
{
    double entries = (double)af_order_entries(piece->graph, piece->sites, piece->count);
    return af_cost_of(cut) > EXPANDER_SEPARATOR * cbrt(entries * piece->count);
}

/* Use a multilevel cut, unless the best contour is nearly as good. That may have an empty cut. */
static af_status order_by_multilevel(dissection *d, const af_piece *piece, job j,
                                     af_contour contour)
{
    af_cut cut;
    af_status status = af_multilevel_cut(piece, &cut, d->modes);
    /* One search finds all the components, where bisection would part them a few at a time. */
    if (status == AF_OK && cut.size[AF_SEPARATOR] == 0 && cut.size[AF_LOW] && cut.size[AF_HIGH]) {
        int32_t components;
        j.tolerance = mesh_tolerance(d, j);
        status = af_list_components(piece, &components);
        return status == AF_OK ? order_components(d, piece, j) : status;
    }
    if (status == AF_OK && af_cost_of(cut) < LOPSIDED_COST * j.count)
        status = tighten(d, piece, &cut);
    if (status != AF_OK)
        return status;
    double cost = af_cost_of(cut), contour_cost = af_cost_of(contour.cut);
    if (cost > mesh_tolerance(d, j) * sqrt(j.count) &&
        is_expander(piece, cost < contour_cost ? cut : contour.cut))
        return order_by_degree(piece);
    if (contour_cost <= CONTOUR_PREFERENCE * cost) {
        j.tolerance = INFINITY;
        return order_by_contour(d, piece, j, contour);
    }
    j.source = ROUGH_MODES;
    j.tighten = true;
    j.tolerance = mesh_tolerance(d, j);
    return order_sides(d, piece, j, cut);
}

static af_status measure_heights(dissection *d, const af_piece *piece, height_source source)
{
    af_status status = AF_OK;
    if (source == FROM_COORDINATES) {
        af_project(piece, d->positions, d->heights);
    } else if (source == FROM_MODES) {
        status = af_heights_from_modes(piece, d->modes, d->heights);
    } else {
        status = af_measure_distances(piece, d->heights);
    }
    return status == AF_OK ? af_find_reach(piece, d->heights) : status;
}

static bool is_acceptable(af_contour contour, job j)
{
    double slack = j.count < SMALL_PIECE_SITES ? SMALL_PIECE_SLACK : 1;
    return af_cost_of(contour.cut) <= slack * j.tolerance * sqrt(j.count);
}

/* The heights at hand give no acceptable contour, or there are none. */
static af_status order_afresh(dissection *d, const af_piece *piece, job j, af_contour contour)
{
    if (j.source == NO_HEIGHTS || j.source == FROM_MODES) {
        if (j.count >= MULTILEVEL_SITES && (j.source == FROM_MODES || !d->is_lattice))
            return order_by_multilevel(d, piece, j, contour);
        j.source = FROM_DISTANCES;
    } else if (j.measured) {
        return order_by_multilevel(d, piece, j, contour);
    }
    int32_t components = 1;
    af_status status = AF_OK;
    if (j.source == FROM_DISTANCES)
        status = af_list_components(piece, &components);
    if (status == AF_OK && components > 1)
        return order_components(d, piece, j);
    if (status != AF_OK || (status = measure_heights(d, piece, j.source)) != AF_OK)
        return status;
    contour = af_best_contour(piece, d->heights);
    return is_acceptable(contour, j) ? order_by_contour(d, piece, j, contour)
                                     : order_by_multilevel(d, piece, j, contour);
}

static af_status order_job(dissection *d, job j, int worker)
{
    af_piece piece = piece_of(d, j, worker);
    if (j.count <= AF_LEAF_SITES) {
        AF_DISPATCH(piece.run, af_order_leaf)(&piece);
        return AF_OK;
    }
    if (j.count > SITES_PER_TASK / 4 && af_interrupted(piece.run, worker))
        return AF_INTERRUPTED;
    if (j.depth > GREATEST_DEPTH)
        return order_by_degree(&piece);

    if (j.source == ROUGH_MODES) {
        af_status status = measure_heights(d, &piece, j.source = FROM_MODES);
        if (status != AF_OK)
            return status;
    }
    af_contour contour = {0};
    if (j.source != NO_HEIGHTS && (j.depth > 0 || j.measured))
        contour = af_best_contour(&piece, d->heights);
    return is_acceptable(contour, j) ? order_by_contour(d, &piece, j, contour)
                                     : order_afresh(d, &piece, j, contour);
}

static af_status run_job(void *data, int64_t task, int worker)
{
    dissection *d = data;
    return order_job(d, d->jobs[task], worker);
}

static int larger_first(const void *a, const void *b)
{
    return ((const job *)b)->count - ((const job *)a)->count;
}

/* Each round cuts all the pieces that wait, on all threads. */
static af_status run_rounds(dissection *d, job root)
{
    af_status status = order_job(d, root, 0);
    for (int64_t count; status == AF_OK && (count = atomic_exchange(&d->next_count, 0)) > 0;) {
        memcpy(d->jobs, d->next_jobs, (size_t)count * sizeof(job));
        qsort(d->jobs, (size_t)count, sizeof(job), larger_first);
        status = af_parallel_for(d->whole.run, count, run_job, d);
    }
    return status;
}

/* On lattices the contours of distances are diagonals, which no other method here would find. */
static bool is_nearly_regular(const af_order_graph *graph)
{
    int32_t changes = 0;
    for (int32_t site = 1; site < graph->n; site++)
        changes += af_order_degree(graph, site) != af_order_degree(graph, site - 1);
    return changes < graph->n / 4;
}

static af_status dissect_whole(dissection *d)
{
    job root = {.count = d->whole.count, .tighten = true};
    root.tolerance = mesh_tolerance(d, root);
    for (int32_t site = 0; site < root.count; site++)
        d->whole.sites[site] = site;
    if (d->positions->coordinates && root.count > AF_LEAF_SITES) {
        af_status status = af_project_whole(&d->whole, d->positions, d->heights);
        if (status != AF_OK)
            return status;
        root.source = FROM_COORDINATES;
        root.measured = true;
    } else if (d->is_lattice) {
        root.source = FROM_DISTANCES;
        root.tolerance = LATTICE_SEPARATOR;
    }
    return run_rounds(d, root);
}

af_status af_dissect(af_run *run, const af_order_graph *graph, const af_positions *positions,
                     int32_t *order)
{
    int32_t n = graph->n, most_jobs = n / AF_LEAF_SITES + 1;
    dissection d = {
        .whole = {.run = run, .graph = graph, .count = n, .sites = order},
        .positions = positions,
        .mean_degree = (double)graph->start[n] / n,
        .is_lattice = is_nearly_regular(graph),
        .shared_sites = (int32_t)fmax(SITES_PER_TASK, n / (16.0 * run->workers)),
    };
    d.whole.scratch = af_alloc(run, n, sizeof(int32_t));
    d.whole.slot = af_alloc_zeroed(run, n, sizeof(int32_t));
    d.whole.side = af_alloc_zeroed(run, n, 1);
    d.heights = af_alloc(run, n, sizeof(af_heights));
    d.modes = af_alloc(run, n, sizeof(af_modes));
    d.jobs = af_alloc(run, 2 * most_jobs, sizeof(job));
    af_status status = AF_NO_MEMORY;
    if (d.whole.scratch && d.whole.slot && d.whole.side && d.heights && d.modes && d.jobs) {
        d.next_jobs = d.jobs + most_jobs;
        status = dissect_whole(&d);
    }
    af_free(d.whole.scratch);
    af_free(d.whole.slot);
    af_free(d.whole.side);
    af_free(d.heights);
    af_free(d.modes);
    af_free(d.jobs);
    return status;
}
