#include "graph/polygons.h"

#include "runtime/memory.h"
#include "runtime/ranges.h"

enum { POLYGONS_PER_TASK = 4096, CHAINS_PER_TASK = 4096, AHEAD = 8 };

void af_mark_single_rings(const af_xy *vertices, const int64_t *starts, int32_t count,
                          uint8_t *single)
{
    for (int32_t i = 0; i < count; i++) {
        int64_t closing = starts[i] + 1;
        while (closing < starts[i + 1] && !af_same_point(vertices[closing], vertices[starts[i]]))
            closing++;
        single[i] = closing == starts[i + 1] - 1;
    }
}

typedef struct {
    const af_rings *rings;
    af_polygons *map;
    af_point *places; /* a rough place of each polygon, by which they are put in order */
} build_job;

static af_point between(af_xy a, af_xy b, int32_t id)
{
    return (af_point){{(a.x + b.x) / 2, (a.y + b.y) / 2, 0}, id};
}

static af_box box_of_chain(af_chain chain)
{
    af_box box = af_box_of(chain.vertices[0], chain.vertices[1]);
    for (int32_t i = 2; i <= chain.edges; i++)
        box = af_box_union(box, (af_box){chain.vertices[i], chain.vertices[i]});
    return box;
}

static int64_t chains_in(const int64_t ring[2])
{
    return (ring[1] - ring[0] - 2) / AF_CHAIN_EDGES + 1;
}

static af_status locate_polygons(void *data, int64_t first, int64_t end, int worker)
{
    (void)worker;
    const build_job *job = data;
    const af_rings *rings = job->rings;
    for (int32_t p = (int32_t)first; p < end; p++) {
        const int64_t *shell = &rings->ring_starts[rings->first_rings[p]];
        job->places[p] =
            between(rings->vertices[shell[0]], rings->vertices[(shell[0] + shell[1]) / 2], p);
    }
    return AF_OK;
}

/* Fill in the polygons in their new order, and return the number of their chains. */
static int64_t list_polygons(const build_job *job)
{
    const af_rings *rings = job->rings;
    int64_t chains = 0;
    for (int32_t place = 0; place < rings->polygon_count; place++) {
        if (place + 2 * AHEAD < rings->polygon_count) {
            const af_point *later = &job->places[place + AHEAD];
            __builtin_prefetch(&rings->first_rings[later[AHEAD].id]);
            __builtin_prefetch(&rings->ring_starts[rings->first_rings[later->id]]);
            __builtin_prefetch(&rings->sites[later->id]);
        }
        int32_t p = job->places[place].id;
        const int64_t *ring = &rings->ring_starts[rings->first_rings[p]];
        af_polygon polygon = {ring, rings->first_rings[p + 1] - rings->first_rings[p],
                              rings->sites[p], (int32_t)chains, 0};
        for (int32_t r = 0; r < polygon.ring_count; r++)
            chains += chains_in(ring + r);
        polygon.end_chain = (int32_t)chains;
        job->map->polygons[place] = polygon;
    }
    return chains;
}

static af_status cut_chains(void *data, int64_t first, int64_t end, int worker)
{
    (void)worker;
    af_polygons *map = data;
    for (int64_t p = first; p < end; p++) {
        const af_polygon *polygon = &map->polygons[p];
        int32_t chain = polygon->first_chain;
        if (p + 2 * AHEAD < end) {
            __builtin_prefetch(polygon[2 * AHEAD].ring_starts);
            af_prefetch_chain(map->vertices + polygon[AHEAD].ring_starts[0]);
        }
        for (int32_t ring = 0; ring < polygon->ring_count; ring++) {
            int64_t last = polygon->ring_starts[ring + 1] - 1;
            for (int64_t v = polygon->ring_starts[ring]; v < last; v += AF_CHAIN_EDGES, chain++) {
                int32_t edges = (int32_t)(last - v < AF_CHAIN_EDGES ? last - v : AF_CHAIN_EDGES);
                map->chains[chain] = (af_chain){map->vertices + v, edges};
                map->chain_boxes[chain] = box_of_chain(map->chains[chain]);
            }
        }
        map->boxes[p] =
            af_boxes_build(map->chain_boxes, map->inner_chain_boxes, polygon->first_chain, chain);
    }
    return AF_OK;
}

typedef struct {
    af_chain chain;
    af_box box;
    double ring_left;
} ring_part;

static void list_parts(const af_polygons *map, const af_polygon *polygon, ring_part *parts)
{
    for (int32_t ring = 0, first = polygon->first_chain; ring < polygon->ring_count; ring++) {
        int32_t end = first + (int32_t)chains_in(polygon->ring_starts + ring);
        double left = INFINITY;
        for (int32_t i = first; i < end; i++)
            left = af_smaller(left, map->chain_boxes[i].low.x);
        for (; first < end; first++)
            *parts++ = (ring_part){map->chains[first], map->chain_boxes[first], left};
    }
}

/* A ring's chains are near each other as they come. Those of many rings need sorting. */
static af_status index_rings(af_run *run, af_polygons *map, const af_polygon *polygon)
{
    int32_t first = polygon->first_chain, end = polygon->end_chain, count = end - first;
    af_point *centres = af_alloc(run, count, sizeof *centres);
    ring_part *parts = af_alloc(run, count, sizeof *parts);
    af_status status = AF_NO_MEMORY;
    if (centres && parts) {
        list_parts(map, polygon, parts);
        for (int32_t i = 0; i < count; i++)
            centres[i] = between(parts[i].box.low, parts[i].box.high, i);
        status = af_kd_sort(run, centres, count);
        for (int32_t i = 0; i < count; i++) {
            const ring_part *part = &parts[centres[i].id];
            map->chains[first + i] = part->chain;
            map->chain_boxes[first + i] = map->shadows[first + i] = part->box;
            map->shadows[first + i].low.x = part->ring_left;
        }
        af_boxes_build(map->chain_boxes, map->inner_chain_boxes, first, end);
        af_boxes_build(map->shadows, map->inner_shadows, first, end);
    }
    af_free(centres);
    af_free(parts);
    return status;
}

static af_status index_chains(af_run *run, af_polygons *map, int64_t chains)
{
    if (chains > INT32_MAX)
        return AF_TOO_LARGE;
    map->chain_count = (int32_t)chains;
    map->chains = af_alloc(run, chains, sizeof *map->chains);
    map->chain_boxes = af_alloc(run, chains, sizeof(af_box));
    map->inner_chain_boxes = af_alloc(run, chains, sizeof(af_box));
    map->shadows = af_alloc(run, chains, sizeof(af_box));
    map->inner_shadows = af_alloc(run, chains, sizeof(af_box));
    if (!map->chains || !map->chain_boxes || !map->inner_chain_boxes || !map->shadows ||
        !map->inner_shadows)
        return AF_NO_MEMORY;
    int64_t polygons_per_task = 1 + map->count * (int64_t)CHAINS_PER_TASK / chains;
    af_status status = af_for_ranges(run, map->count, polygons_per_task, cut_chains, map);
    for (const af_polygon *p = map->polygons; !status && p < map->polygons + map->count; p++)
        if (p->ring_count > AF_FEW_RINGS)
            status = index_rings(run, map, p);
    return status;
}

af_status af_polygons_build(af_run *run, const af_rings *rings, af_polygons *map)
{
    map->vertices = rings->vertices;
    map->count = rings->polygon_count;
    map->site_count = rings->site_count;
    map->polygons = af_alloc(run, map->count, sizeof *map->polygons);
    map->boxes = af_alloc(run, map->count, sizeof(af_box));
    map->inner_boxes = af_alloc(run, map->count, sizeof(af_box));
    build_job job = {rings, map, af_alloc(run, map->count, sizeof *job.places)};
    af_status status = AF_NO_MEMORY;
    if (map->polygons && map->boxes && map->inner_boxes && job.places)
        status = af_for_ranges(run, map->count, POLYGONS_PER_TASK, locate_polygons, &job);
    if (!status)
        status = af_kd_sort(run, job.places, map->count);
    int64_t chains = status ? 0 : list_polygons(&job);
    af_free(job.places);
    if (!status)
        status = index_chains(run, map, chains);
    if (!status)
        af_boxes_build(map->boxes, map->inner_boxes, 0, map->count);
    return status;
}

void af_polygons_free(af_polygons *map)
{
    af_free(map->polygons);
    af_free(map->boxes);
    af_free(map->inner_boxes);
    af_free(map->chains);
    af_free(map->chain_boxes);
    af_free(map->inner_chain_boxes);
    af_free(map->shadows);
    af_free(map->inner_shadows);
}

static double largest_coordinate(af_box box)
{
    return af_larger(af_larger(-box.low.x, box.high.x), af_larger(-box.low.y, box.high.y));
}

/* Moving a map to a local origin leaves zeros in the last bits of its coordinates. With
 * 2^e <= reach < 2^(e + 1), this asks whether over a quarter are multiples of 2^(e - 46). */
static bool lacks_last_bits(const af_polygons *map, double reach)
{
    double scale = ldexp(1, 46 - ilogb(reach > 0 ? reach : 1));
    int64_t across = 0, along = 0;
    for (int32_t p = 0; p < map->count; p++) {
        double x = map->boxes[p].low.x * scale, y = map->boxes[p].low.y * scale;
        across += x == floor(x);
        along += y == floor(y);
    }
    return 4 * (across > along ? across : along) > map->count;
}

/* A coordinate near zero may be a difference of large ones, as in -180 + 0.1 * i, so the error is
 * relative to the largest on the map. A map moved to a local origin keeps the rounding of its old
 * coordinates, which on the globe reach 2e7 m. Limits by the typical polygon, from geometric means,
 * keep one stray shape from joining all the others. */
double af_polygons_rounding(const af_polygons *map)
{
    double largest = largest_coordinate(
        *af_boxes_bound((af_boxes){map->boxes, map->inner_boxes, 0, map->count}));
    int64_t sizes = 0, places = 0;
    for (int32_t p = 0; p < map->count; p++) {
        double extent = af_box_extent(map->boxes[p]), place = largest_coordinate(map->boxes[p]);
        sizes += ilogb(extent > 0 ? extent : largest + 1);
        places += ilogb(place > 0 ? place : largest + 1);
    }
    double size = ldexp(1, (int)(sizes / map->count));
    double reach = af_smaller(largest, ldexp(64, (int)(places / map->count)));
    double inherited = lacks_last_bits(map, reach) ? af_smaller(4e-9, 1e-6 * size) : 0;
    return af_smaller(af_larger(1e-12 * reach, inherited), 1e-3 * size);
}

af_status af_polygons_centres(af_run *run, const af_polygons *map, af_xy *centres)
{
    double *widest = af_alloc_zeroed(run, map->site_count, sizeof *widest);
    if (!widest)
        return AF_NO_MEMORY;
    for (int32_t p = 0; p < map->count; p++) {
        int32_t site = map->polygons[p].site;
        if (af_box_extent(map->boxes[p]) >= widest[site]) {
            af_point centre = between(map->boxes[p].low, map->boxes[p].high, site);
            widest[site] = af_box_extent(map->boxes[p]);
            centres[site] = (af_xy){centre.x[0], centre.x[1]};
        }
    }
    af_free(widest);
    return AF_OK;
}
