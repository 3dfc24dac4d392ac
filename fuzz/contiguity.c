/* Contiguity of polygons on a coarse grid, where degenerate contacts are common, against exact.h.
 */
#include "graph/contiguity.h"

#include "exact.h"
#include "target.h"

enum { MOST_RINGS = 64, MOST_EDGES = 600, UNIT = 16, MOST_PIECES = UNIT / 2 };

typedef struct {
    edge edges[MOST_EDGES];
    af_xy vertices[MOST_EDGES + MOST_RINGS];
    outline rings[MOST_RINGS];
    int64_t ring_starts[MOST_RINGS + 1];
    int32_t first_rings[MOST_RINGS + 1], sites[MOST_RINGS];
    int32_t edge_count, ring_count, polygon_count;
} drawing;

/* A ring is a byte of options, one for its origin, and one for each corner. */
static bool read_ring(input *in, drawing *d)
{
    int options = take(in), origin = take(in),
        count = options % 32 < 24 ? 3 + options % 4 : 1 + options % 8 * 4;
    int pieces = origin & 8 ? MOST_PIECES : 1, kind = options >> 5;
    if (d->ring_count == MOST_RINGS || d->edge_count + count * pieces > MOST_EDGES)
        return false;
    point corners[32];
    for (int i = 0; i < count; i++) {
        int byte = take(in), span = origin & 128 ? 16 : 4;
        corners[i] = (point){UNIT * (origin % 8 * 2 + byte % span),
                             UNIT * (origin / 16 % 8 * 2 + byte / 16 % span)};
    }
    const edge *first = d->edges + d->edge_count;
    for (int i = 0; i < count; i++) {
        point at = corners[i], to = corners[(i + 1) % count];
        point step = {(to.x - at.x) / pieces, (to.y - at.y) / pieces};
        for (int piece = 0; piece < pieces; piece++, at.x += step.x, at.y += step.y)
            d->edges[d->edge_count++] = (edge){at, {at.x + step.x, at.y + step.y}};
    }
    bool is_hole = kind == 7 && d->ring_count > 0, is_part = kind == 6;
    if (!is_hole) {
        int32_t p = d->polygon_count++;
        d->sites[p] = p == 0 ? 0 : d->sites[p - 1] + !is_part;
    }
    d->rings[d->ring_count++] = (outline){first, d->edges + d->edge_count};
    d->first_rings[d->polygon_count] = d->ring_count;
    return true;
}

/* The shear is exact and keeps every contact, but its products need more than 53 bits. */
static af_xy placed(point p, bool far_off, bool sheared)
{
    if (sheared)
        p = (point){p.x * 999999999989 + p.y * 777777777767,
                    p.x * 555555555559 + p.y * 432098765431};
    return (af_xy){(double)p.x + far_off * 5e6, (double)p.y - far_off * 9e7};
}

static af_rings laid_out(drawing *d, bool far_off, bool sheared)
{
    int64_t count = 0;
    for (int32_t r = 0; r < d->ring_count; r++) {
        FOR_EACH (e, d->rings[r])
            d->vertices[count++] = placed(e->from, far_off, sheared);
        d->vertices[count++] = placed(d->rings[r].first->from, far_off, sheared);
        d->ring_starts[r + 1] = count;
    }
    int32_t n = d->polygon_count;
    return (af_rings){d->vertices, d->ring_starts,     d->first_rings, d->sites,
                      n,           d->sites[n - 1] + 1};
}

static outline outline_of(const drawing *d, int32_t p)
{
    return (outline){d->rings[d->first_rings[p]].first, d->rings[d->first_rings[p + 1] - 1].end};
}

static bool is_valid(const drawing *d, int32_t p)
{
    const outline *shell = &d->rings[d->first_rings[p]];
    for (const outline *ring = shell; ring < &d->rings[d->first_rings[p + 1]]; ring++) {
        if (!is_simple(*ring))
            return false;
        for (const outline *other = shell; other < ring; other++)
            if (stretches(*ring, *other) != (other == shell ? INSIDE : OUTSIDE) ||
                stretches(*other, *ring) != OUTSIDE)
                return false;
    }
    return true;
}

enum { MAY_LINK = 1, MUST_LINK = 3 };

static int verdict(outline a, outline b, af_contact_rule rule, bool both_valid)
{
    if (rule.vertices_only)
        return MUST_LINK * by_vertices(a, b, rule.rook, rule.tolerance);
    if (!both_valid)
        return by_vertices(a, b, rule.rook, 0) ? MUST_LINK : MAY_LINK;
    if (!queen(a, b, rule.tolerance))
        return 0;
    if (!rule.rook)
        return MUST_LINK;
    /* A tolerance far below the grid's detail changes nothing. */
    return rule.tolerance < 1e-3 ? MUST_LINK * rook(a, b) : MAY_LINK;
}

static void check(const drawing *d, af_contact_rule rule, const int32_t *indptr,
                  const int32_t *indices)
{
    uint8_t verdicts[MOST_RINGS][MOST_RINGS] = {{0}};
    bool valid[MOST_RINGS];
    for (int32_t a = 0; a < d->polygon_count; a++) {
        valid[a] = rule.vertices_only || is_valid(d, a);
        for (int32_t b = 0; d->sites[b] < d->sites[a]; b++)
            verdicts[d->sites[a]][d->sites[b]] = verdicts[d->sites[b]][d->sites[a]] |=
                (uint8_t)verdict(outline_of(d, a), outline_of(d, b), rule, valid[a] && valid[b]);
    }
    int32_t n = d->sites[d->polygon_count - 1] + 1, link = 0;
    for (int32_t row = 0; row < n; row++) {
        REQUIRE(indptr[row] == link);
        for (int32_t column = 0; column < n; column++) {
            bool is_linked = link < indptr[row + 1] && indices[link] == column;
            REQUIRE(is_linked ? verdicts[row][column] : verdicts[row][column] != MUST_LINK);
            link += is_linked;
        }
    }
    REQUIRE(indptr[n] == link);
}

static void show(const drawing *d, af_contact_rule rule)
{
    printf("rook %d, vertices only %d, tolerance %g\n", rule.rook, rule.vertices_only,
           rule.tolerance);
    for (int32_t p = 0; p < d->polygon_count; p++)
        for (int32_t r = d->first_rings[p]; r < d->first_rings[p + 1]; r++) {
            printf("site %d, polygon %d:", d->sites[p], p);
            for (int64_t v = d->ring_starts[r]; v < d->ring_starts[r + 1]; v++)
                printf(" (%.17g, %.17g),", d->vertices[v].x, d->vertices[v].y);
            printf("\n");
        }
    fflush(stdout);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    /* No distance on the grid equals one of these. */
    static const double TOLERANCES[] = {0, 0, 0, 0, 1e-6, 1.2345678, 17.654321, 45.678901};
    input in = {data, data + size};
    af_ledger ledger;
    af_run run = start_run(&ledger, take(&in));
    int options = take(&in);
    af_contact_rule rule = {options & 1, (options & 6) == 6, TOLERANCES[options >> 3 & 7]};
    drawing d = {.edge_count = 0};
    while (read_ring(&in, &d) && in.next < in.end)
        continue;
    af_rings rings = laid_out(&d, options & 64, options & 128 && rule.tolerance == 0);
    if (getenv("FUZZ_SHOW"))
        show(&d, rule);

    af_polygons map = {0};
    int32_t indptr[MOST_RINGS + 1], *indices = NULL;
    bool may_fail = ledger.failure_countdown > 0;
    af_status status = af_polygons_build(&run, &rings, &map);
    if (!status)
        status = af_contiguity(&run, &map, rule, indptr, &indices);
    if (!status)
        check(&d, rule, indptr, indices);
    af_free(indices);
    af_polygons_free(&map);
    REQUIRE(ledger.live_blocks == 0 && (!status || may_fail));
    return 0;
}
