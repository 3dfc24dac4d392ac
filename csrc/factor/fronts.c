/* Groups columns into fronts (relaxed supernodes), and fronts into independent subtrees. */
#include <math.h>
#include <stdlib.h>

#include "factor/tree.h"
#include "runtime/memory.h"

/* What a front costs beyond its arithmetic, in multiplications: outright, and per update entry. */
static const float FRONT_COST = 250, UPDATE_ENTRY_COST = 8;
/* A front is crowded if its children's updates are over this many times its own size. */
enum { MOST_CROWDING = 25 };

/* A subtree has at most one of SUBTREE_SHARES shares of the work, and at least a fraction of one.
 * None of these follows the thread count, so neither do results. */
static const double LEAST_THREADED_WORK = 8e6;
enum { SUBTREE_SHARES = 24, LEAST_SUBTREE_FRACTION = 32 };

/* The columns merged so far under one highest column. */
typedef struct {
    int32_t pivots; /* 0 once merged into its parent's group */
    float waste;    /* multiplications spent on zeros */
    float inflow;   /* the volume of its children's updates */
} column_group;

/* A front before it has its place in the postorder. Draft 0 is the parent of all roots. */
typedef struct {
    int32_t pivots, border, parent;
    int32_t size;          /* fronts in its subtree */
    int32_t largest_child; /* 0 at a leaf */
    int32_t place, unplaced_end;
    int32_t collector; /* the draft that takes its next child, if it is crowded */
    float capacity;    /* if it is crowded, the volume for each collector; in one, what is left */
} draft_front;

static float volume(int32_t rows) { return ((float)rows + AF_STRIP) * ((float)rows + AF_STRIP); }

/* Merge each group into its parent's while the zeros cost less than a front of its own would. */
static int32_t merge_columns(af_tree *tree, column_group *groups)
{
    const af_columns *columns = &tree->columns;
    int32_t front_count = 0;
    int64_t entries = 0;
    double flops = 0;
    for (int32_t j = 0; j < tree->n; j++)
        groups[j] = (column_group){1, 0, 0};
    for (int32_t j = 0; j < tree->n; j++) {
        int32_t parent = columns->parent[j], below = columns->below[j];
        entries += below + 1;
        flops += (below + 1.0) * (below + 1.0);
        front_count++;
        if (parent == tree->n)
            continue;
        float zeros = (float)(groups[parent].pivots + columns->below[parent] - below);
        float pivots = (float)groups[j].pivots, border = (float)below;
        float waste = groups[parent].waste + groups[j].waste +
                      pivots * zeros * (pivots + 2 * border + zeros) / 2;
        if (zeros == 0 || waste <= FRONT_COST + UPDATE_ENTRY_COST / 2 * border * border) {
            groups[parent].pivots += groups[j].pivots;
            groups[parent].waste = waste;
            groups[parent].inflow += groups[j].inflow;
            groups[j].pivots = 0;
            front_count--;
        } else {
            groups[parent].inflow += volume(below);
        }
    }
    tree->factor_entries = entries;
    tree->flops = flops;
    return front_count;
}

/* All of a front's children hold their updates at once, and a hub can have very many. So those of a
 * crowded front are summed in groups, by collectors that have no pivots. */
static int32_t adopt(draft_front *drafts, int32_t *count, int32_t parent, int32_t border)
{
    draft_front *crowded = &drafts[parent];
    if (crowded->capacity == 0)
        return parent;
    if (!crowded->collector || drafts[crowded->collector].capacity <= 0)
        drafts[crowded->collector = ++*count] = (draft_front){
            .border = crowded->pivots + crowded->border,
            .parent = parent,
            .capacity = crowded->capacity,
        };
    drafts[crowded->collector].capacity -= volume(border);
    return crowded->collector;
}

/* Parents come before their children. */
static int32_t draft_fronts(af_tree *tree, const column_group *groups, draft_front *drafts)
{
    int32_t count = 0;
    drafts[0] = (draft_front){0};
    tree->front_of[tree->n] = 0;
    for (int32_t j = tree->n - 1; j >= 0; j--) {
        int32_t draft = tree->front_of[tree->columns.parent[j]], border = tree->columns.below[j];
        if (groups[j].pivots) {
            float own = volume(groups[j].pivots + border), crowding = groups[j].inflow / own;
            int32_t parent = adopt(drafts, &count, draft, border);
            drafts[draft = ++count] = (draft_front){
                .pivots = groups[j].pivots,
                .border = border,
                .parent = parent,
                .capacity = crowding > MOST_CROWDING ? own * sqrtf(crowding) : 0,
            };
        }
        tree->front_of[j] = draft;
    }
    for (int32_t s = count; s > 0; s--) {
        draft_front *parent = &drafts[drafts[s].parent];
        parent->size += ++drafts[s].size;
        if (!parent->largest_child || drafts[s].size > drafts[parent->largest_child].size)
            parent->largest_child = s;
    }
    return count;
}

/* Largest child first, so that few updates wait while a long branch is eliminated. */
static void place_fronts(af_tree *tree, draft_front *drafts)
{
    drafts[0].place = drafts[0].unplaced_end = tree->front_count;
    for (int32_t s = 1; s <= tree->front_count; s++) {
        draft_front *draft = &drafts[s], *parent = &drafts[draft->parent];
        const af_front *above = draft->parent ? &tree->fronts[parent->place] : NULL;
        int32_t start = above ? above->first_descendant : 0;
        if (parent->largest_child != s)
            start = parent->unplaced_end -= draft->size;
        draft->place = draft->unplaced_end = start + draft->size - 1;
        tree->fronts[draft->place] = (af_front){
            .pivots = draft->pivots,
            .border = draft->border,
            .parent = parent->place,
            .first_descendant = start,
            .in_lanes = draft->pivots + draft->border <= AF_MOST_LANE_ROWS,
            .has_odd_depth = above && !above->has_odd_depth,
        };
    }
}

static void measure_fronts(af_tree *tree, double *work_before)
{
    int32_t column = 0;
    work_before[0] = 0;
    for (int32_t s = 0; s < tree->front_count; s++) {
        af_front *front = &tree->fronts[s];
        if (!front->in_lanes && front->parent < tree->front_count)
            tree->fronts[front->parent].in_lanes = false;
        front->span = front->in_lanes ? front->pivots : (int32_t)af_whole_strips(front->pivots);
        front->first_column = column;
        front->border_start = tree->border_size;
        front->panel_start = tree->panel_size;
        column += front->pivots;
        tree->border_size += front->border;
        tree->panel_size += af_panel_size(front);
        work_before[s + 1] = work_before[s] + af_front_work(front);
    }
}

static void number_columns(af_tree *tree, draft_front *drafts)
{
    for (int32_t j = 0; j < tree->n; j++) {
        draft_front *draft = &drafts[tree->front_of[j]];
        const af_front *front = &tree->fronts[draft->place];
        tree->given_column[front->first_column + (front->pivots - draft->pivots--)] = j;
        tree->front_of[j] = draft->place;
    }
}

static void add_subtree(af_tree *tree, af_subtree subtree, double least_work)
{
    if (subtree.work < least_work)
        return;
    tree->schedule[tree->subtree_count] = tree->subtrees[tree->subtree_count] = subtree;
    tree->subtree_count++;
    for (int32_t root = subtree.end - 1; root >= subtree.start;
         root = af_previous_sibling(tree, root))
        tree->fronts[root].is_handed_over = true;
}

static int by_falling_work(const void *left, const void *right)
{
    const af_subtree *a = left, *b = right;
    return a->work != b->work ? (a->work < b->work) - (a->work > b->work) : a->start - b->start;
}

/* Take the largest branches within one share of the work, joining those that are adjacent. */
static af_status find_subtrees(af_run *run, af_tree *tree, const double *work_before)
{
    int32_t count = tree->front_count;
    if (work_before[count] < LEAST_THREADED_WORK)
        return AF_OK;
    int64_t most = SUBTREE_SHARES * LEAST_SUBTREE_FRACTION + 1;
    tree->subtrees = af_alloc(run, most, sizeof(af_subtree));
    tree->schedule = af_alloc(run, most, sizeof(af_subtree));
    if (!tree->subtrees || !tree->schedule)
        return AF_NO_MEMORY;

    double share = work_before[count] / SUBTREE_SHARES, least = share / LEAST_SUBTREE_FRACTION;
    af_subtree open = {0};
    for (int32_t s = 0; s < count; s++) {
        int32_t start = tree->fronts[s].first_descendant, parent = tree->fronts[s].parent;
        double work = work_before[s + 1] - work_before[start];
        bool parent_fits =
            parent < count &&
            work_before[parent + 1] - work_before[tree->fronts[parent].first_descendant] <= share;
        if (work > share || parent_fits)
            continue;
        if (start != open.end || open.work + work > share) {
            add_subtree(tree, open, least);
            open = (af_subtree){.start = start};
        }
        open.end = s + 1;
        open.work += work;
    }
    add_subtree(tree, open, least);
    qsort(tree->schedule, (size_t)tree->subtree_count, sizeof(af_subtree), by_falling_work);
    return AF_OK;
}

static af_status arrange_drafts(af_run *run, af_tree *tree, draft_front *drafts)
{
    double *work_before = af_alloc(run, (int64_t)tree->front_count + 1, sizeof(double));
    tree->fronts = af_alloc(run, tree->front_count, sizeof(af_front));
    tree->given_column = af_alloc(run, tree->n, sizeof(int32_t));
    af_status status = AF_NO_MEMORY;
    if (work_before && tree->fronts && tree->given_column) {
        place_fronts(tree, drafts);
        measure_fronts(tree, work_before);
        number_columns(tree, drafts);
        status = af_interrupted(run, 0) ? AF_INTERRUPTED : find_subtrees(run, tree, work_before);
    }
    af_free(work_before);
    return status;
}

af_status af_tree_find_fronts(af_run *run, af_tree *tree)
{
    column_group *groups = af_alloc(run, tree->n, sizeof(column_group));
    if (!groups)
        return AF_NO_MEMORY;
    /* Each collector has a child of its own. */
    int64_t most = 2 * (int64_t)merge_columns(tree, groups) + 1;
    draft_front *drafts = most <= INT32_MAX ? af_alloc(run, most, sizeof(draft_front)) : NULL;
    tree->front_of = af_alloc(run, (int64_t)tree->n + 1, sizeof(int32_t));
    af_status status = most > INT32_MAX ? AF_TOO_LARGE : AF_NO_MEMORY;
    if (drafts && tree->front_of) {
        tree->front_count = draft_fronts(tree, groups, drafts);
        status = af_interrupted(run, 0) ? AF_INTERRUPTED : arrange_drafts(run, tree, drafts);
    }
    af_free(drafts);
    af_free(groups);
    return status;
}
