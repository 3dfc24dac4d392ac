#include "factor/tree.h"

#include "runtime/memory.h"

typedef struct {
    const af_tree *tree;
    af_range_visit visit;
    void *data;
} tree_walk;

static af_status visit_subtree(void *data, int64_t part, int worker)
{
    const tree_walk *walk = data;
    af_subtree subtree = walk->tree->schedule[part];
    return walk->visit(walk->data, subtree.start, subtree.end, (int)part, worker);
}

static af_status visit_top(const tree_walk *walk, bool downward)
{
    const af_tree *tree = walk->tree;
    int32_t count = tree->subtree_count;
    af_status status = AF_OK;
    for (int32_t step = 0; step <= count && !status; step++) {
        int32_t gap = downward ? count - step : step;
        int32_t start = gap > 0 ? tree->subtrees[gap - 1].end : 0;
        int32_t end = gap < count ? tree->subtrees[gap].start : tree->front_count;
        if (start < end)
            status = walk->visit(walk->data, start, end, count, 0);
    }
    return status;
}

af_status af_tree_walk(af_run *run, const af_tree *tree, bool downward, af_range_visit visit,
                       void *data)
{
    tree_walk walk = {tree, visit, data};
    af_status status = downward ? visit_top(&walk, true) : AF_OK;
    if (!status)
        status = af_parallel_for(run, tree->subtree_count, visit_subtree, &walk);
    return status || downward ? status : visit_top(&walk, false);
}

typedef struct {
    af_tree *tree;
    const int32_t *given_order;
} renumbering;

static af_status renumber_block(void *data, int64_t block, int worker)
{
    (void)worker;
    const renumbering *job = data;
    af_tree *tree = job->tree;
    int32_t end = af_site_block_start(tree->n, block + 1);
    for (int32_t j = af_site_block_start(tree->n, block); j < end; j++) {
        tree->order[j] = job->given_order[tree->given_column[j]];
        tree->rank[tree->order[j]] = j;
    }
    return AF_OK;
}

af_status af_tree_plan(af_run *run, const af_pattern *graph, const int32_t *order, af_tree *tree)
{
    tree->n = graph->n;
    af_status status = af_columns_analyse(run, graph, order, &tree->columns);
    if (status || (status = af_tree_find_fronts(run, tree)))
        return status;
    /* These two arrays have served, and their pages are already mapped. */
    tree->order = tree->columns.parent;
    tree->rank = tree->columns.below;
    tree->columns.parent = tree->columns.below = NULL;
    return af_parallel_stretches(run, af_site_blocks(tree->n), renumber_block,
                                 &(renumbering){tree, order});
}

typedef struct {
    int32_t last_row; /* 0, which is in no border, at first */
    int32_t filled;
} border_state;

typedef struct {
    af_run *run;
    af_tree *tree;
    border_state *states;
} border_job;

/* Append a pivot row of `owner` to the borders on the way up from front s that do not have it. */
static void append_row(const border_job *job, int32_t row, int32_t s, int32_t owner)
{
    af_tree *tree = job->tree;
    int32_t unused, *in_parent = &unused;
    for (; s != owner; s = tree->fronts[s].parent) {
        const af_front *front = &tree->fronts[s];
        border_state *state = &job->states[s];
        if (state->last_row == row) {
            *in_parent = front->span + state->filled - 1;
            return;
        }
        int64_t at = front->border_start + state->filled;
        *in_parent = front->span + state->filled;
        *state = (border_state){row, state->filled + 1};
        tree->border_rows[at] = row;
        in_parent = &tree->parent_rows[at];
    }
    *in_parent = row - tree->fronts[owner].first_column;
}

/* Rows arrive in ascending order, so borders need no sorting. */
static af_status append_pivot_rows(void *data, int32_t start, int32_t end, int part, int worker)
{
    (void)part;
    const border_job *job = data;
    const af_tree *tree = job->tree;
    for (int32_t s = start; s < end; s++) {
        const af_front *front = &tree->fronts[s];
        if (front->first_descendant == s)
            continue;
        for (int32_t row = front->first_column; row < front->first_column + front->pivots; row++) {
            if (row % 1024 == 0 && af_interrupted(job->run, worker))
                return AF_INTERRUPTED;
            af_range links = tree->columns.links[tree->given_column[row]];
            for (int32_t at = links.start; at < links.end; at++)
                append_row(job, row, tree->front_of[tree->columns.earlier[at]], s);
        }
    }
    return AF_OK;
}

static void free_plan(af_tree *tree)
{
    af_columns_free(&tree->columns);
    af_free(tree->given_column);
    af_free(tree->front_of);
    tree->given_column = tree->front_of = NULL;
}

af_status af_tree_complete(af_run *run, af_tree *tree)
{
    tree->border_rows = af_alloc(run, tree->border_size, sizeof(int32_t));
    tree->parent_rows = af_alloc(run, tree->border_size, sizeof(int32_t));
    border_job job = {run, tree, af_alloc_zeroed(run, tree->front_count, sizeof(border_state))};
    af_status status = tree->border_rows && tree->parent_rows && job.states
                           ? af_tree_walk(run, tree, false, append_pivot_rows, &job)
                           : AF_NO_MEMORY;
    /* The plan could only bound the border of a front without pivots. */
    for (int32_t s = 0; s < tree->front_count && !status; s++)
        if (!tree->fronts[s].pivots)
            tree->fronts[s].border = job.states[s].filled;
    af_free(job.states);
    free_plan(tree);
    return status;
}

void af_tree_free(af_tree *tree)
{
    free_plan(tree);
    af_free(tree->order);
    af_free(tree->rank);
    af_free(tree->fronts);
    af_free(tree->subtrees);
    af_free(tree->schedule);
    af_free(tree->border_rows);
    af_free(tree->parent_rows);
    *tree = (af_tree){0};
}
