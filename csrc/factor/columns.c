/* The elimination tree (Liu 1986) and the column counts (Gilbert, Ng and Peyton 1994).
 *
 * Row i of the factor is the union of the tree paths from i's earlier neighbours up to i. Put +1 on
 * each such neighbour, -1 where paths that are consecutive in depth-first order meet, and -1 on i:
 * the sum over a column's subtree is then 1 if the row has that column, and 0 otherwise. */
#include "factor/columns.h"

#include "runtime/memory.h"

/* Columns between the prefetch of a row of the graph and its use. */
enum { LOOKAHEAD = 12 };
/* A block of rows longer than this could keep Ctrl-C waiting. */
enum { LONG_ROW = 512 };

/* A column's place in the tree, which is cut into paths that follow each dominant child. */
typedef struct {
    int32_t visit; /* rank in a depth-first walk */
    int32_t head;  /* the highest column of its path */
} tree_place;

typedef struct {
    af_run *run;
    const af_pattern *graph;
    const int32_t *order;
    af_columns *columns;
    int32_t *rank;
    int32_t *ancestor; /* a shortcut toward the root of a column's tree so far; n at that root */
    int32_t *size;     /* of a column's subtree; 0 until it has its children */
    tree_place *places;
} column_job;

/* Make column i the parent of the roots of its earlier neighbours' trees. */
static inline void adopt_children(const column_job *job, int32_t i)
{
    const af_columns *columns = job->columns;
    int32_t n = columns->n, *ancestor = job->ancestor, descendants = 1;
    columns->parent[i] = ancestor[i] = n;
    for (int32_t at = columns->links[i].start, end = columns->links[i].end; at < end; at++) {
        int32_t j = columns->earlier[at], next;
        for (; (next = ancestor[j]) < i; j = next)
            ancestor[j] = i;
        if (next == n) {
            ancestor[j] = columns->parent[j] = i;
            descendants += job->size[j];
        }
    }
    job->size[i] = descendants;
}

/* A run of columns with no neighbour before its start needs nothing from the others, so its part of
 * the tree is built at once. After nested dissection, that leaves only some large separators. */
static void adopt_within_block(const column_job *job, int32_t first, int32_t end)
{
    /* `size` holds each column's earliest neighbour so far. */
    for (int32_t j = first, run_start = first; j < end; j++) {
        if (job->size[j] >= run_start) {
            adopt_children(job, j);
        } else {
            job->size[j] = 0;
            run_start = j + 1;
        }
    }
}

static af_status list_earlier_neighbours(void *data, int64_t block, int worker)
{
    (void)worker;
    const column_job *job = data;
    const af_pattern graph = *job->graph;
    af_columns *columns = job->columns;
    const int32_t *rank = job->rank, *order = job->order;
    int32_t *earlier = columns->earlier, first = af_site_block_start(graph.n, block);
    int32_t end = af_site_block_start(graph.n, block + 1), filled = columns->links[first].start;
    for (int32_t j = first; j < end; j++) {
        if (end - j > 2 * LOOKAHEAD) {
            __builtin_prefetch(graph.starts + order[j + 2 * LOOKAHEAD]);
            af_prefetch_row(&graph, order[j + LOOKAHEAD]);
        }
        int32_t site = order[j], start = filled, later = 0, earliest = j;
        for (int64_t at = graph.starts[site], stop = graph.starts[site + 1]; at < stop; at++) {
            int32_t neighbour = earlier[filled] = rank[graph.columns[at]];
            filled += neighbour < j;
            later += neighbour > j;
            earliest = neighbour < earliest ? neighbour : earliest;
        }
        columns->links[j] = (af_range){start, filled};
        columns->below[j] = later - (filled > start);
        job->size[j] = earliest;
    }
    adopt_within_block(job, first, end);
    return AF_OK;
}

static af_status permute_graph(column_job *job)
{
    const af_pattern *graph = job->graph;
    for (int32_t j = 0, room = 0; j < graph->n; j++) {
        int32_t site = job->order[j];
        if (j % AF_SITE_BLOCK == 0)
            job->columns->links[j].start = room;
        room += graph->starts[site + 1] - graph->starts[site];
        job->rank[site] = j;
    }
    return af_parallel_stretches(job->run, af_site_blocks(graph->n), list_earlier_neighbours, job);
}

static af_status adopt_across_blocks(const column_job *job)
{
    for (int32_t i = 0; i < job->columns->n; i++) {
        if (i % AF_SITE_BLOCK == 0 && af_interrupted(job->run, 0))
            return AF_INTERRUPTED;
        if (job->size[i] == 0)
            adopt_children(job, i);
    }
    return AF_OK;
}

static void place_columns(const af_columns *columns, const int32_t *size, int32_t *next_visit,
                          tree_place *places)
{
    int32_t n = columns->n;
    next_visit[n] = 0;
    for (int32_t j = n - 1; j >= 0; j--) {
        int32_t parent = columns->parent[j];
        bool is_dominant = parent < n && size[j] > size[parent] / 2;
        places[j] = (tree_place){next_visit[parent], is_dominant ? places[parent].head : j};
        next_visit[j] = next_visit[parent] + 1;
        next_visit[parent] += size[j];
    }
}

/* Shell's sort, since nearly every list has only a few items. */
static void sort_by_visit(int32_t *list, int32_t count, const tree_place *places)
{
    int32_t gap = 1;
    while (gap < count / 9)
        gap = 3 * gap + 1;
    for (; gap > 0; gap /= 3)
        for (int32_t i = gap; i < count; i++) {
            int32_t moved = list[i], visit = places[moved].visit, at = i;
            for (; at >= gap && places[list[at - gap]].visit > visit; at -= gap)
                list[at] = list[at - gap];
            list[at] = moved;
        }
}

static int32_t common_ancestor(const column_job *job, int32_t a, int32_t b)
{
    for (;;) {
        int32_t head_a = job->places[a].head, head_b = job->places[b].head;
        if (head_a == head_b)
            return a > b ? a : b;
        a = head_a < head_b ? b : a;
        b = job->columns->parent[head_a < head_b ? head_a : head_b];
    }
}

static af_status discount_meetings(void *data, int64_t block, int worker)
{
    const column_job *job = data;
    af_columns *columns = job->columns;
    int32_t end = af_site_block_start(columns->n, block + 1);
    for (int32_t i = af_site_block_start(columns->n, block); i < end; i++) {
        int32_t *list = columns->earlier + columns->links[i].start;
        int32_t count = columns->links[i].end - columns->links[i].start;
        if (count > LONG_ROW && af_interrupted(job->run, worker))
            return AF_INTERRUPTED;
        sort_by_visit(list, count, job->places);
        for (int32_t at = 1; at < count; at++) {
            int32_t meeting = common_ancestor(job, list[at - 1], list[at]);
            __atomic_fetch_sub(&columns->below[meeting], 1, __ATOMIC_RELAXED);
        }
    }
    return AF_OK;
}

static af_status analyse(column_job *job)
{
    af_run *run = job->run;
    af_columns *columns = job->columns;
    af_status status = permute_graph(job);
    if (status || (status = adopt_across_blocks(job)))
        return status;
    place_columns(columns, job->size, job->ancestor, job->places);
    if ((status = af_parallel_stretches(run, af_site_blocks(columns->n), discount_meetings, job)))
        return status;
    for (int32_t j = 0; j < columns->n; j++)
        if (columns->parent[j] < columns->n)
            columns->below[columns->parent[j]] += columns->below[j];
    return AF_OK;
}

af_status af_columns_analyse(af_run *run, const af_pattern *graph, const int32_t *order,
                             af_columns *columns)
{
    int64_t n = columns->n = graph->n;
    columns->links = af_alloc(run, n, sizeof(af_range));
    columns->earlier = af_alloc(run, graph->starts[n], sizeof(int32_t));
    columns->parent = af_alloc(run, n, sizeof(int32_t));
    columns->below = af_alloc(run, n, sizeof(int32_t));
    column_job job = {
        .run = run,
        .graph = graph,
        .order = order,
        .columns = columns,
        .rank = af_alloc(run, 3 * n + 1, sizeof(int32_t)),
        .places = af_alloc(run, n, sizeof(tree_place)),
    };
    af_status status = AF_NO_MEMORY;
    if (columns->links && columns->earlier && columns->parent && columns->below && job.rank &&
        job.places) {
        job.size = job.rank + n;
        job.ancestor = job.size + n;
        status = analyse(&job);
    }
    af_free(job.places);
    af_free(job.rank);
    return status;
}

void af_columns_free(af_columns *columns)
{
    af_free(columns->links);
    af_free(columns->earlier);
    af_free(columns->parent);
    af_free(columns->below);
    *columns = (af_columns){0};
}
