#include "graph/boxes.h"

af_box af_boxes_build(const af_box *leaves, af_box *inner, int32_t first, int32_t end)
{
    af_box box = leaves[first];
    if (end - first == 1)
        return box;
    int32_t middle = af_middle(first, end);
    if (end - first > AF_GROUP)
        box = af_box_union(af_boxes_build(leaves, inner, first, middle),
                           af_boxes_build(leaves, inner, middle, end));
    else
        for (int32_t i = first + 1; i < end; i++)
            box = af_box_union(box, leaves[i]);
    return inner[middle] = box;
}

typedef struct {
    int32_t first, end;
    const af_box *box;
} branch;

typedef struct {
    const af_pair_search *search;
    const af_boxes *trees[2];
} walk;

static branch branch_of(const af_boxes *tree, int32_t first, int32_t end)
{
    return (branch){first, end, af_boxes_bound((af_boxes){tree->leaves, tree->inner, first, end})};
}

static bool may_pair(const af_pair_search *search, const branch *a, const branch *b)
{
    return af_boxes_meet(*a->box, *b->box, search->margin) &
           (!search->rising | (a->first < b->end - 1));
}

static int leaves_near(const af_box *leaves, const branch *group, af_box box, double margin,
                       int32_t *found)
{
    int count = 0;
    for (int32_t i = group->first; i < group->end; i++) {
        found[count] = i;
        count += af_boxes_meet(leaves[i], box, margin);
    }
    return count;
}

/* Listing the pairs before visiting them takes no branch that depends on the boxes. */
static bool visit_groups(const walk *w, const branch *a, const branch *b)
{
    const af_pair_search *search = w->search;
    const af_box *leaves_a = w->trees[0]->leaves, *leaves_b = w->trees[1]->leaves;
    double margin = search->margin;
    int32_t near_a[AF_GROUP], near_b[AF_GROUP], pairs[AF_GROUP * AF_GROUP][2];
    int count_a = leaves_near(leaves_a, a, *b->box, margin, near_a), count = 0;
    int count_b = count_a ? leaves_near(leaves_b, b, *a->box, margin, near_b) : 0;
    bool is_one_group = search->rising && a->first == b->first;
    for (int i = 0; i < count_a; i++) {
        af_box box = leaves_a[near_a[i]];
        for (int j = is_one_group ? i + 1 : 0; j < count_b; j++) {
            pairs[count][0] = near_a[i];
            pairs[count][1] = near_b[j];
            count += af_boxes_meet(box, leaves_b[near_b[j]], margin);
        }
    }
    for (int i = 0; i < count; i++)
        if (search->visit(search->data, pairs[i][0], pairs[i][1]))
            return true;
    return false;
}

/* Split the larger of two branches that meet. */
static bool visit_branches(const walk *w, const branch *a, const branch *b)
{
    bool a_splits = a->end - a->first > AF_GROUP, b_splits = b->end - b->first > AF_GROUP;
    if (!a_splits && !b_splits)
        return visit_groups(w, a, b);
    int side = (!a_splits) | (b_splits & (af_box_extent(*b->box) > af_box_extent(*a->box)));
    const branch *pair[2] = {a, b}, *whole = pair[side];
    const int32_t ends[3] = {whole->first, af_middle(whole->first, whole->end), whole->end};
    for (int half = 0; half < 2; half++) {
        branch part = branch_of(w->trees[side], ends[half], ends[half + 1]);
        pair[side] = &part;
        if (may_pair(w->search, pair[0], pair[1]) && visit_branches(w, pair[0], pair[1]))
            return true;
    }
    return false;
}

bool af_boxes_visit(const af_pair_search *search, af_boxes a, af_boxes b)
{
    walk w = {search, {&a, &b}};
    branch whole_a = branch_of(&a, a.first, a.end), whole_b = branch_of(&b, b.first, b.end);
    return may_pair(search, &whole_a, &whole_b) && visit_branches(&w, &whole_a, &whole_b);
}
