#include "graph/contiguity.h"

#include "runtime/memory.h"
#include "runtime/ranges.h"

enum { CHAINS_PER_TASK = 1024, FIRST_CAPACITY = 4096, SITES_PER_TASK = 1 << 14 };
enum { PAIRS_PER_BATCH = 256 };

typedef struct {
    int32_t a, b;
} site_pair;

typedef struct {
    site_pair *pairs;
    int64_t count;
} pair_list;

typedef struct {
    af_contact_finder finder;
    pair_list found;
    int64_t capacity;
    af_status status;
} collector;

static af_boxes all_boxes(const af_polygons *map)
{
    return (af_boxes){map->boxes, map->inner_boxes, 0, map->count};
}

static bool links_sites(af_contact_finder *finder, int32_t a, int32_t b)
{
    const af_polygon *polygons = finder->map->polygons;
    return polygons[a].site != polygons[b].site && af_in_contact(finder, a, b);
}

static bool count_pair(void *data, int32_t a, int32_t b)
{
    collector *c = data;
    c->found.count += links_sites(&c->finder, a, b);
    return c->finder.interrupted;
}

af_status af_count_contacts(af_run *run, const af_polygons *map, af_contact_rule rule,
                            const int32_t *polygons, int32_t count, int32_t *contacts)
{
    collector c = {.finder = {.map = map, .rule = rule, .run = run}};
    af_pair_search search = {.margin = rule.tolerance, .visit = count_pair, .data = &c};
    for (int32_t i = 0; i < count; i++) {
        af_boxes one = {map->boxes, NULL, polygons[i], polygons[i] + 1};
        c.found.count = 0;
        if (af_boxes_visit(&search, one, all_boxes(map)))
            return AF_INTERRUPTED;
        contacts[i] = (int32_t)c.found.count;
    }
    return AF_OK;
}

static bool collect_pair(void *data, int32_t a, int32_t b)
{
    collector *c = data;
    if (!links_sites(&c->finder, a, b))
        return c->finder.interrupted;
    if (c->found.count == c->capacity) {
        c->capacity = c->capacity ? 2 * c->capacity : FIRST_CAPACITY;
        site_pair *pairs = af_resize(c->finder.run, c->found.pairs, c->capacity, sizeof *pairs);
        if (!pairs) {
            c->status = AF_NO_MEMORY;
            return true;
        }
        c->found.pairs = pairs;
    }
    const af_polygon *polygons = c->finder.map->polygons;
    c->found.pairs[c->found.count++] = (site_pair){polygons[a].site, polygons[b].site};
    return c->finder.interrupted;
}

typedef struct {
    af_contact_finder finder;
    int halvings;
    pair_list *lists; /* one for each task */
} search_job;

static af_status search_branch(void *data, int64_t task, int worker)
{
    const search_job *job = data;
    collector c = {.finder = job->finder};
    c.finder.worker = worker;
    af_boxes all = all_boxes(job->finder.map), branch = all;
    af_halve(&branch.first, &branch.end, job->halvings, task);
    for (int32_t p = branch.first; p < branch.end; p++)
        af_prefetch_chain(c.finder.map->chains[c.finder.map->polygons[p].first_chain].vertices);
    af_pair_search search = {c.finder.rule.tolerance, true, collect_pair, &c};
    af_boxes_visit(&search, branch, all);
    af_advance(c.finder.run, branch.end - branch.first);
    job->lists[task] = c.found;
    return c.finder.interrupted ? AF_INTERRUPTED : c.status;
}

/* Rows fill from their ends. A batch's places are all found before any is written, since a load may
 * have to wait for the address of each store before it. */
static void place_batch(const site_pair *pairs, int64_t left, int32_t *ends, int32_t *columns)
{
    int64_t count = left < PAIRS_PER_BATCH ? left : PAIRS_PER_BATCH;
    site_pair places[PAIRS_PER_BATCH];
    for (int64_t i = 0; i < count; i++) {
        places[i].a = --ends[pairs[i].a];
        places[i].b = --ends[pairs[i].b];
    }
    for (int64_t i = 0; i < count; i++) {
        columns[places[i].a] = pairs[i].b;
        columns[places[i].b] = pairs[i].a;
    }
}

/* Put each pair in both its sites' rows, unsorted. */
static af_status spread_pairs(af_run *run, const pair_list *lists, int64_t list_count, int32_t n,
                              int32_t *indptr, int32_t **indices)
{
    int64_t links = 0;
    for (int64_t l = 0; l < list_count; l++)
        links += 2 * lists[l].count;
    if (links > INT32_MAX)
        return AF_TOO_LARGE;
    int32_t *columns = *indices = af_alloc(run, links, sizeof **indices);
    if (!columns)
        return AF_NO_MEMORY;
    memset(indptr, 0, ((size_t)n + 1) * sizeof *indptr);
    for (const pair_list *list = lists; list < lists + list_count; list++)
        for (int64_t i = 0; i < list->count; i++)
            indptr[list->pairs[i].a]++, indptr[list->pairs[i].b]++;
    for (int32_t site = 0; site < n; site++)
        indptr[site + 1] += indptr[site];
    for (const pair_list *list = lists; list < lists + list_count; list++) {
        if (af_interrupted(run, 0))
            return AF_INTERRUPTED;
        for (int64_t i = 0; i < list->count; i += PAIRS_PER_BATCH)
            place_batch(list->pairs + i, list->count - i, indptr, columns);
    }
    return AF_OK;
}

/* Sites of several polygons can be in contact more than once. */
static af_status drop_repeats(af_run *run, int32_t n, int32_t *indptr, int32_t *indices)
{
    int32_t *last_row = af_alloc_zeroed(run, n, sizeof *last_row), kept = 0;
    if (!last_row)
        return AF_NO_MEMORY;
    for (int32_t row = 1, link = 0; row <= n; row++) {
        for (; link < indptr[row]; link++) {
            int32_t column = indices[kept] = indices[link];
            kept += last_row[column] != row;
            last_row[column] = row;
        }
        indptr[row] = kept;
    }
    af_free(last_row);
    return AF_OK;
}

typedef struct {
    const int32_t *indptr;
    int32_t *indices;
} sort_job;

static af_status sort_rows(void *data, int64_t first, int64_t end, int worker)
{
    (void)worker;
    const sort_job *job = data;
    for (int64_t row = first; row < end; row++)
        af_sort_row(job->indices + job->indptr[row], job->indptr[row + 1] - job->indptr[row]);
    return AF_OK;
}

af_status af_contiguity(af_run *run, const af_polygons *map, af_contact_rule rule, int32_t *indptr,
                        int32_t **indices)
{
    search_job job = {.finder = {.map = map, .rule = rule, .run = run}};
    while (map->chain_count >> job.halvings > CHAINS_PER_TASK &&
           map->count >> job.halvings > AF_GROUP)
        job.halvings++;
    int64_t tasks = (int64_t)1 << job.halvings;
    job.lists = af_alloc_zeroed(run, tasks, sizeof *job.lists);
    if (!job.lists)
        return AF_NO_MEMORY;
    int32_t n = map->site_count;
    af_status status = af_parallel_for(run, tasks, search_branch, &job);
    if (!status)
        status = spread_pairs(run, job.lists, tasks, n, indptr, indices);
    for (int64_t task = 0; task < tasks; task++)
        af_free(job.lists[task].pairs);
    af_free(job.lists);
    if (!status && map->count > n)
        status = drop_repeats(run, n, indptr, *indices);
    if (status)
        return status;
    /* Fewer rows to a task where they are long, so that an interrupt is seen in time. */
    int64_t rows_per_task = 1 + SITES_PER_TASK / (1 + indptr[n] / n / AF_SHORT_ROW);
    return af_for_ranges(run, n, rows_per_task, sort_rows, &(sort_job){indptr, *indices});
}
