#include "graph/polygons.h"

#include "graph/ranges.h"
#include "runtime/memory.h"

/* A ring's chains are near each other as they come. Those of many rings need sorting. */
enum { MOST_UNSORTED_RINGS = 4, POLYGONS_PER_TASK = 4096 };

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
    int32_t *first_chains; /* of the polygons in their given order */
    af_point *centres;
} build_job;

static af_point centre_of(af_box box, int32_t id)
{
    return (af_point){{(box.low.x + box.high.x) / 2, (box.low.y + box.high.y) / 2, 0}, id};
}

static af_box box_of_chain(af_chain chain)
{
    af_box box = af_box_of(chain.vertices[0], chain.vertices[1]);
    for (int32_t i = 2; i <= chain.edges; i++)
        box = af_box_union(box, (af_box){chain.vertices[i], chain.vertices[i]});
    return box;
}

static int64_t count_chains(const af_rings *rings, int32_t *first_chains)
{
    int64_t chains = 0;
    for (int32_t p = 0; p < rings->polygon_count; p++) {
        first_chains[p] = (int32_t)chains;
        for (int32_t ring = rings->first_rings[p]; ring < rings->first_rings[p + 1]; ring++) {
            int64_t edges = rings->ring_starts[ring + 1] - rings->ring_starts[ring] - 1;
            chains += (edges + AF_CHAIN_EDGES - 1) / AF_CHAIN_EDGES;
        }
    }
    first_chains[rings->polygon_count] = (int32_t)chains;
    return chains;
}

static af_status cut_chains(void *data, int64_t first, int64_t end, int worker)
{
    (void)worker;
    const build_job *job = data;
    const af_rings *rings = job->rings;
    af_polygons *map = job->map;
    for (int32_t p = (int32_t)first; p < end; p++) {
        int32_t chain = job->first_chains[p];
        for (int32_t ring = rings->first_rings[p]; ring < rings->first_rings[p + 1]; ring++) {
            int64_t last = rings->ring_starts[ring + 1] - 1;
            for (int64_t v = rings->ring_starts[ring]; v < last; v += AF_CHAIN_EDGES, chain++) {
                int32_t edges = (int32_t)(last - v < AF_CHAIN_EDGES ? last - v : AF_CHAIN_EDGES);
                map->chains[chain] = (af_chain){rings->vertices + v, edges};
                map->chain_boxes[chain] = box_of_chain(map->chains[chain]);
            }
        }
        job->centres[p] = centre_of(
            af_boxes_build(map->chain_boxes, map->inner_chain_boxes, job->first_chains[p], chain),
            p);
    }
    return AF_OK;
}

static af_status sort_chains(af_run *run, af_polygons *map, int32_t first, int32_t end)
{
    int32_t count = end - first;
    af_point *centres = af_alloc(run, count, sizeof *centres);
    af_chain *chains = af_alloc(run, count, sizeof *chains);
    af_status status = AF_NO_MEMORY;
    if (centres && chains) {
        memcpy(chains, map->chains + first, (size_t)count * sizeof *chains);
        for (int32_t i = 0; i < count; i++)
            centres[i] = centre_of(map->chain_boxes[first + i], i);
        status = af_kd_sort(run, centres, count);
        for (int32_t i = 0; i < count; i++) {
            map->chains[first + i] = chains[centres[i].id];
            map->chain_boxes[first + i] = box_of_chain(chains[centres[i].id]);
        }
        af_boxes_build(map->chain_boxes, map->inner_chain_boxes, first, end);
    }
    af_free(centres);
    af_free(chains);
    return status;
}

static af_status place_polygons(void *data, int64_t first, int64_t end, int worker)
{
    (void)worker;
    const build_job *job = data;
    const af_rings *rings = job->rings;
    for (int32_t place = (int32_t)first; place < end; place++) {
        int32_t p = job->centres[place].id;
        const int64_t *shell = &rings->ring_starts[rings->first_rings[p]];
        job->map->polygons[place] =
            (af_polygon){rings->vertices + shell[0], (int32_t)(shell[1] - shell[0] - 1),
                         rings->sites[p], job->first_chains[p], job->first_chains[p + 1]};
        job->map->boxes[place] = *af_boxes_bound(af_chains_of(job->map, place));
    }
    return AF_OK;
}

static af_status index_polygons(af_run *run, build_job *job)
{
    const af_rings *rings = job->rings;
    af_polygons *map = job->map;
    int64_t chains = count_chains(rings, job->first_chains);
    if (chains > INT32_MAX)
        return AF_TOO_LARGE;
    map->chains = af_alloc(run, chains, sizeof *map->chains);
    map->chain_boxes = af_alloc(run, chains, sizeof(af_box));
    map->inner_chain_boxes = af_alloc(run, chains, sizeof(af_box));
    if (!map->chains || !map->chain_boxes || !map->inner_chain_boxes)
        return AF_NO_MEMORY;

    af_status status = af_for_ranges(run, map->count, POLYGONS_PER_TASK, cut_chains, job);
    for (int32_t p = 0; !status && p < map->count; p++)
        if (rings->first_rings[p + 1] - rings->first_rings[p] > MOST_UNSORTED_RINGS)
            status = sort_chains(run, map, job->first_chains[p], job->first_chains[p + 1]);
    if (!status)
        status = af_kd_sort(run, job->centres, map->count);
    if (!status)
        status = af_for_ranges(run, map->count, POLYGONS_PER_TASK, place_polygons, job);
    if (!status)
        af_boxes_build(map->boxes, map->inner_boxes, 0, map->count);
    return status;
}

af_status af_polygons_build(af_run *run, const af_rings *rings, af_polygons *map)
{
    map->count = rings->polygon_count;
    map->site_count = rings->site_count;
    map->polygons = af_alloc(run, map->count, sizeof *map->polygons);
    map->boxes = af_alloc(run, map->count, sizeof(af_box));
    map->inner_boxes = af_alloc(run, map->count, sizeof(af_box));
    build_job job = {.rings = rings, .map = map};
    job.first_chains = af_alloc(run, (int64_t)map->count + 1, sizeof *job.first_chains);
    job.centres = af_alloc(run, map->count, sizeof *job.centres);
    af_status status = AF_NO_MEMORY;
    if (map->polygons && map->boxes && map->inner_boxes && job.first_chains && job.centres)
        status = index_polygons(run, &job);
    af_free(job.first_chains);
    af_free(job.centres);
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
}

af_status af_polygons_centres(af_run *run, const af_polygons *map, af_xy *centres)
{
    double *widest = af_alloc_zeroed(run, map->site_count, sizeof *widest);
    if (!widest)
        return AF_NO_MEMORY;
    for (int32_t p = 0; p < map->count; p++) {
        int32_t site = map->polygons[p].site;
        if (af_box_extent(map->boxes[p]) >= widest[site]) {
            af_point centre = centre_of(map->boxes[p], site);
            widest[site] = af_box_extent(map->boxes[p]);
            centres[site] = (af_xy){centre.x[0], centre.x[1]};
        }
    }
    af_free(widest);
    return AF_OK;
}
